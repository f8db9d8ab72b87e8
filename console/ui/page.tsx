import { ChevronRight } from "lucide-react";
import type { ReactNode } from "react";
import { Link } from "wouter";
import styles from "./page.module.css";

interface PageProps {
  title: string;
  /** The pages above this one, from the top. */
  trail?: readonly { label: string; href: string }[];
  /** Beside the title, such as a status. */
  badge?: ReactNode;
  /** Under the title. */
  summary?: ReactNode;
  actions?: ReactNode;
  children: ReactNode;
}

export function Page({ title, trail, badge, summary, actions, children }: PageProps): ReactNode {
  return (
    <div className="stack">
      <title>{`${title} · Rollwright`}</title>
      <div className={styles.header}>
        <div className={styles.heading}>
          {trail && (
            <div className={styles.trail}>
              {trail.map(({ label, href }) => (
                <Link key={href} href={href}>
                  {label}
                  <ChevronRight aria-hidden />
                </Link>
              ))}
            </div>
          )}
          <div className="row">
            <h1>{title}</h1>
            {badge}
          </div>
          {summary && <div className="muted">{summary}</div>}
        </div>
        {actions && <div className="row">{actions}</div>}
      </div>
      {children}
    </div>
  );
}

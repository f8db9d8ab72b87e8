import { Database, LogOut, Plus, Rows3, ScrollText, Server } from "lucide-react";
import { Component, type ReactNode, useEffect, useRef } from "react";
import { useTranslations } from "use-intl";
import { Link, useLocation } from "wouter";
import { Role } from "../../client/index.js";
import { Notice } from "../ui/states.js";
import { LanguageSelect } from "./language.js";
import { useSession } from "./session.js";
import styles from "./shell.module.css";

const SECTIONS = [
  { key: "rollouts", href: "/", within: /^\/($|projects\/)/, icon: Rows3, role: Role.VIEWER },
  { key: "newChange", href: "/new", within: /^\/new$/, icon: Plus, role: Role.DEVELOPER },
  {
    key: "databases",
    href: "/databases",
    within: /^\/databases/,
    icon: Database,
    role: Role.VIEWER,
  },
  {
    key: "instances",
    href: "/instances",
    within: /^\/(new-)?instance/,
    icon: Server,
    role: Role.VIEWER,
  },
  { key: "audit", href: "/audit", within: /^\/audit/, icon: ScrollText, role: Role.ADMIN },
] as const;

export const THEMES = ["system", "light", "dark"] as const;
export type Theme = (typeof THEMES)[number];

const KEY = "rollwright.theme";

export function Layout({ children }: { children: ReactNode }): ReactNode {
  const t = useTranslations("shell");
  const { token, can, signOut } = useSession();
  const [path] = useLocation();
  const main = useRef<HTMLElement>(null);
  const shownPath = useRef(path);

  // As after a page load, the keyboard and screen readers start again from the content.
  useEffect(() => {
    if (shownPath.current === path) return;
    shownPath.current = path;
    main.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [path]);

  return (
    <div className={styles.layout}>
      <header className={styles.sidebar}>
        <a className={`button ${styles.skip}`} href="#content">
          {t("nav.skip")}
        </a>
        <Link href="/" className={styles.brand}>
          <img src="/icon.svg" alt="" width={22} height={22} />
          Rollwright
        </Link>
        <nav aria-label={t("nav.label")}>
          {SECTIONS.filter(({ role }) => can(role)).map(({ key, href, within, icon: Icon }) => (
            <Link key={key} href={href} aria-current={within.test(path) ? "page" : undefined}>
              <Icon aria-hidden />
              {t(`nav.${key}`)}
            </Link>
          ))}
        </nav>
      </header>

      <main id="content" ref={main} tabIndex={-1} className={styles.content}>
        <ErrorBoundary key={path} message={t("crashed")}>
          {children}
        </ErrorBoundary>
      </main>

      <footer className={styles.account}>
        <p>
          {token.title || token.name}
          <span className="muted">{t(`role.${Role[token.role] as keyof typeof Role}`)}</span>
        </p>
        <LanguageSelect />
        <select
          className="input"
          aria-label={t("theme.label")}
          defaultValue={storedTheme()}
          onChange={(event) => applyTheme(event.target.value as Theme)}
        >
          {THEMES.map((theme) => (
            <option key={theme} value={theme}>
              {t(`theme.${theme}`)}
            </option>
          ))}
        </select>
        <button type="button" className="button quiet" onClick={signOut}>
          <LogOut aria-hidden />
          {t("signOut")}
        </button>
      </footer>
    </div>
  );
}

/** Keeps the navigation when a page throws, or its code is gone after an upgrade of the server. */
class ErrorBoundary extends Component<{ message: string; children: ReactNode }> {
  override state = { hasFailed: false };

  static getDerivedStateFromError(): { hasFailed: boolean } {
    return { hasFailed: true };
  }

  override render(): ReactNode {
    const { message, children } = this.props;

    return this.state.hasFailed ? <Notice tone="bad">{message}</Notice> : children;
  }
}

export function storedTheme(): Theme {
  return THEMES.find((theme) => theme === localStorage.getItem(KEY)) ?? "system";
}

export function applyTheme(theme: Theme): void {
  localStorage.setItem(KEY, theme);
  document.documentElement.dataset.theme = theme;
}

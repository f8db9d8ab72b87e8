import { lazy, type ReactNode, Suspense } from "react";
import { useTranslations } from "use-intl";
import { Route, Switch } from "wouter";
import { Role } from "../../client/index.js";
import { Page } from "../ui/page.js";
import { Loading } from "../ui/states.js";
import { useSession } from "./session.js";

const RolloutsPage = lazy(() => import("../rollouts/rollouts-page.js"));
const RolloutPage = lazy(() => import("../rollouts/rollout-page.js"));
const RunPage = lazy(() => import("../runs/run-page.js"));
const NewChangePage = lazy(() => import("../changes/new-change-page.js"));
const NewExportPage = lazy(() => import("../exports/new-export-page.js"));
const DatabasesPage = lazy(() => import("../databases/databases-page.js"));
const InstancesPage = lazy(() => import("../instances/instances-page.js"));
const NewInstancePage = lazy(() => import("../instances/new-instance-page.js"));
const InstancePage = lazy(() => import("../instances/instance-page.js"));
const AuditPage = lazy(() => import("../audit/audit-page.js"));

// A resource's page is at `/` and its name. A page that keeps state has that name as its key, so
// that what was typed or followed for one resource does not show on another.
const ROLLOUT = /^\/(?<name>projects\/[^/]+\/plans\/\d+\/rollout)$/;
const RUN = /^\/(?<name>projects\/.+\/taskRuns\/\d+)$/;
const INSTANCE = /^\/(?<name>instances\/[^/]+)$/;

export function Pages(): ReactNode {
  const t = useTranslations("shell.notFound");
  const { can } = useSession();

  return (
    <Suspense fallback={<Loading />}>
      <Switch>
        <Route path="/" component={RolloutsPage} />
        <Route path={ROLLOUT}>{({ name = "" }) => <RolloutPage key={name} name={name} />}</Route>
        <Route path={RUN}>{({ name = "" }) => <RunPage name={name} />}</Route>
        <Route path="/databases" component={DatabasesPage} />
        <Route path="/instances" component={InstancesPage} />
        <Route path={INSTANCE}>{({ name = "" }) => <InstancePage key={name} name={name} />}</Route>
        {can(Role.DEVELOPER) && <Route path="/new" component={NewChangePage} />}
        {can(Role.DEVELOPER) && <Route path="/new-export" component={NewExportPage} />}
        {can(Role.ADMIN) && <Route path="/new-instance" component={NewInstancePage} />}
        {can(Role.ADMIN) && <Route path="/audit" component={AuditPage} />}
        <Route>
          <Page title={t("title")}>
            <p className="muted">{t("body")}</p>
          </Page>
        </Route>
      </Switch>
    </Suspense>
  );
}

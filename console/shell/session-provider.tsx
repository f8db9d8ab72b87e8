import type { Interceptor, Transport } from "@connectrpc/connect";
import { TransportProvider } from "@connectrpc/connect-query";
import { createConnectTransport } from "@connectrpc/connect-web";
import { QueryClient, QueryClientProvider } from "@tanstack/react-query";
import { type ReactNode, useCallback, useEffect, useState } from "react";
import { useTranslations } from "use-intl";
import { Code, ConnectError, createRollwrightClient, guardTransport } from "../../client/index.js";
import { Input } from "../ui/field.js";
import { Loading, messageOf } from "../ui/states.js";
import { LanguageSelect } from "./language.js";
import { type Session, SessionContext } from "./session.js";
import styles from "./shell.module.css";

const KEY = "rollwright.token";
const READ_RETRIES = 2;

type State =
  | { phase: "checking" }
  | { phase: "out"; error?: unknown }
  | { phase: "in"; session: Session; transport: Transport; queries: QueryClient };

/** Shows its children to a valid token, and the sign-in form to anyone else. */
export function SessionProvider({ children }: { children: ReactNode }): ReactNode {
  const [state, setState] = useState<State>({ phase: "checking" });

  const signIn = useCallback(async (secret: string): Promise<void> => {
    function signOut(error?: unknown): void {
      sessionStorage.removeItem(KEY);
      setState({ phase: "out", error });
    }

    const transport = createTransport(secret, signOut);
    const client = createRollwrightClient({ url: location.origin, transport });
    try {
      const token = await client.workspace.getCurrentToken({});
      const can: Session["can"] = (role) => token.role >= role;
      const session = { token, client, can, signOut: (): void => signOut() };

      sessionStorage.setItem(KEY, secret);
      setState({ phase: "in", session, transport, queries: createQueryClient() });
    } catch (error) {
      setState({ phase: "out", error });
    }
  }, []);

  useEffect(() => {
    const secret = takeLinkedToken() ?? sessionStorage.getItem(KEY);
    if (secret) void signIn(secret);
    else setState({ phase: "out" });
  }, [signIn]);

  if (state.phase === "checking") return <Loading />;
  if (state.phase === "out") return <SignIn error={state.error} onSubmit={signIn} />;

  return (
    <SessionContext value={state.session}>
      <TransportProvider transport={state.transport}>
        <QueryClientProvider client={state.queries}>{children}</QueryClientProvider>
      </TransportProvider>
    </SessionContext>
  );
}

/** A link carries its token in the fragment, which no server or proxy sees. It is shown no longer. */
function takeLinkedToken(): string | undefined {
  const secret = new URLSearchParams(location.hash.slice(1)).get("token");
  if (!secret) return undefined;

  history.replaceState(null, "", location.pathname + location.search);
  sessionStorage.setItem(KEY, secret);
  return secret;
}

function createTransport(secret: string, onRefused: (error: ConnectError) => void): Transport {
  const authorize: Interceptor = (next) => async (request) => {
    request.header.set("authorization", `Bearer ${secret}`);
    try {
      return await next(request);
    } catch (cause) {
      const error = ConnectError.from(
        cause,
        cause instanceof TypeError ? Code.Unavailable : undefined,
      );
      if (error.code === Code.Unauthenticated) onRefused(error);
      throw error;
    }
  };

  const options = { baseUrl: "/", interceptors: [authorize] };
  return guardTransport(
    createConnectTransport({ ...options, useBinaryFormat: true }),
    createConnectTransport({ ...options, useBinaryFormat: false }),
  );
}

/** One for each sign-in, so that no token sees what another has read. */
function createQueryClient(): QueryClient {
  const retry = (failures: number, error: Error): boolean =>
    failures < READ_RETRIES && ConnectError.from(error).code === Code.Unavailable;

  // The server may be on this very machine, so the browser's being offline says nothing.
  const networkMode = "always";
  return new QueryClient({
    defaultOptions: { queries: { retry, networkMode }, mutations: { networkMode } },
  });
}

interface SignInProps {
  error: unknown;
  onSubmit(secret: string): Promise<void>;
}

function SignIn({ error, onSubmit }: SignInProps): ReactNode {
  const t = useTranslations("shell.signIn");
  const [text, setText] = useState("");
  const secret = text.trim();
  const isMalformed = /[^!-~]/.test(secret);

  return (
    <main className={styles.signIn}>
      <title>{t("title")}</title>
      <form
        className="card stack"
        onSubmit={(event) => {
          event.preventDefault();
          if (!isMalformed) void onSubmit(secret);
        }}
      >
        <img src="/icon.svg" alt="" width={36} height={36} />
        <h1>{t("title")}</h1>
        <Input
          label={t("token")}
          hint={t.rich("hint", { code: (words) => <code>{words}</code> })}
          error={isMalformed ? t("malformed") : error ? messageOf(error) : undefined}
          className="input code"
          type="password"
          autoComplete="off"
          required
          value={text}
          onChange={setText}
        />
        <button type="submit" className="button primary">
          {t("submit")}
        </button>
      </form>
      <LanguageSelect />
    </main>
  );
}

import { type ReactNode, useState } from "react";
import { useTranslations } from "use-intl";
import { Field } from "../ui/field.js";
import { messageOf } from "../ui/states.js";
import { LanguageSelect } from "./language.js";
import styles from "./shell.module.css";

interface SignInProps {
  error: unknown;
  onSubmit(secret: string): Promise<void>;
}

export function SignIn({ error, onSubmit }: SignInProps): ReactNode {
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
        <Field
          label={t("token")}
          hint={t.rich("hint", { code: (words) => <code>{words}</code> })}
          error={isMalformed ? t("malformed") : error ? messageOf(error) : undefined}
        >
          {(control) => (
            <input
              {...control}
              className="input code"
              type="password"
              autoComplete="off"
              required
              value={text}
              onChange={(event) => setText(event.target.value)}
            />
          )}
        </Field>
        <button type="submit" className="button primary">
          {t("submit")}
        </button>
      </form>
      <LanguageSelect />
    </main>
  );
}

import { createContext, type ReactNode, useContext, useEffect, useState } from "react";
import { IntlProvider, useLocale, useTranslations } from "use-intl";
import {
  LOCALES,
  type Locale,
  loadMessages,
  type Messages,
  matchLocale,
} from "../messages/locales.js";

const KEY = "rollwright.language";

const ChooseLocale = createContext<(locale: Locale) => void>(() => undefined);

/** Follows the browser until a person chooses. */
export function LanguageProvider({ children }: { children: ReactNode }): ReactNode {
  const [wanted, setWanted] = useState(() =>
    matchLocale([localStorage.getItem(KEY) ?? "", ...navigator.languages]),
  );
  const [loaded, setLoaded] = useState<{ locale: Locale; messages: Messages }>();

  useEffect(() => {
    let isCurrent = true;
    void loadMessages(wanted).then((messages) => {
      if (!isCurrent) return;
      document.documentElement.lang = wanted;
      setLoaded({ locale: wanted, messages });
    });
    return () => {
      isCurrent = false;
    };
  }, [wanted]);

  function choose(locale: Locale): void {
    localStorage.setItem(KEY, locale);
    setWanted(locale);
  }

  return (
    loaded && (
      <IntlProvider {...loaded} timeZone={Intl.DateTimeFormat().resolvedOptions().timeZone}>
        <ChooseLocale value={choose}>{children}</ChooseLocale>
      </IntlProvider>
    )
  );
}

export function LanguageSelect(): ReactNode {
  const t = useTranslations("shell");
  const choose = useContext(ChooseLocale);

  return (
    <select
      className="input"
      aria-label={t("language")}
      value={useLocale()}
      onChange={(event) => choose(event.target.value as Locale)}
    >
      {Object.entries(LOCALES).map(([locale, name]) => (
        <option key={locale} value={locale} lang={locale}>
          {name}
        </option>
      ))}
    </select>
  );
}

import "./styles/theme.css";
import "./styles/base.css";
import "./styles/controls.css";
import "./styles/surfaces.css";
import { StrictMode } from "react";
import { createRoot } from "react-dom/client";
import { LanguageProvider } from "./shell/language.js";
import { applyTheme, Layout, storedTheme } from "./shell/layout.js";
import { Pages } from "./shell/pages.js";
import { SessionProvider } from "./shell/session-provider.js";

applyTheme(storedTheme());

createRoot(document.getElementById("root") as HTMLElement).render(
  <StrictMode>
    <LanguageProvider>
      <SessionProvider>
        <Layout>
          <Pages />
        </Layout>
      </SessionProvider>
    </LanguageProvider>
  </StrictMode>,
);

import { useTranslations } from "use-intl";
import {
  type Engine,
  engineTraits,
  inferPosture,
  EngineTraits_Support as Support,
  type TlsFields,
} from "../../client/index.js";

const CAVEATS: Partial<Record<Support, "preview" | "unsupported">> = {
  [Support.PREVIEW]: "preview",
  [Support.UNSUPPORTED]: "unsupported",
};

interface EngineWording {
  /** Its title, marked if it is not stable. */
  label(engine: Engine): string;
  /** What the mark means. */
  caveat(engine: Engine): string | undefined;
}

export function useEngineWording(): EngineWording {
  const t = useTranslations("instances");

  function say(engine: Engine, suffix: "" | "Hint"): string | undefined {
    const { title, support } = engineTraits(engine);
    const caveat = CAVEATS[support];

    return caveat && t(`${caveat}${suffix}`, { engine: title });
  }

  return {
    label: (engine) => say(engine, "") ?? engineTraits(engine).title,
    caveat: (engine) => say(engine, "Hint"),
  };
}

/** An identity that is already saved stays within reach, whatever the engine. */
export function offersMutualTls(engine: Engine, saved: TlsFields): boolean {
  return engineTraits(engine).clientCertificates || inferPosture(saved) === "mutual-tls";
}

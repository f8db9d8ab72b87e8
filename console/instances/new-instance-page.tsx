import type { ReactNode } from "react";

export default function NewInstancePage(): ReactNode {
  return null;
}

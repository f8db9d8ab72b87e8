import type { ReactNode } from "react";

export default function DatabasesPage(): ReactNode {
  return null;
}

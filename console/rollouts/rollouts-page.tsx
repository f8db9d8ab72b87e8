import type { ReactNode } from "react";

export default function RolloutsPage(): ReactNode {
  return null;
}

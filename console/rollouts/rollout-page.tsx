import type { ReactNode } from "react";

export default function RolloutPage({ name }: { name: string }): ReactNode {
  return name;
}

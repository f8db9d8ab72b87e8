import type { ReactNode } from "react";

export default function RunPage({ name }: { name: string }): ReactNode {
  return name;
}

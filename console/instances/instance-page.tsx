import type { ReactNode } from "react";

export default function InstancePage({ name }: { name: string }): ReactNode {
  return name;
}

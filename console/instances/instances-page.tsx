import type { ReactNode } from "react";

export default function InstancesPage(): ReactNode {
  return null;
}

import type { ReactNode } from "react";

export default function NewChangePage(): ReactNode {
  return null;
}

import { Component, type ReactNode } from "react";
import { Notice } from "../ui/states.js";

/** Keeps the navigation when a page throws, or its code is gone after an upgrade of the server. */
export class ErrorBoundary extends Component<{ message: string; children: ReactNode }> {
  override state = { hasFailed: false };

  static getDerivedStateFromError(): { hasFailed: boolean } {
    return { hasFailed: true };
  }

  override render(): ReactNode {
    const { message, children } = this.props;

    return this.state.hasFailed ? <Notice tone="bad">{message}</Notice> : children;
  }
}

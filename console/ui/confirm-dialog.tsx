import { useMutation } from "@tanstack/react-query";
import { type ReactNode, useEffect, useId, useRef } from "react";
import { useTranslations } from "use-intl";
import { messageOf, Notice } from "./states.js";

interface ConfirmDialogProps {
  title: string;
  confirmLabel: string;
  /** Closes the dialog when it resolves. If it rejects, the error shows and what was typed stays. */
  onConfirm(): Promise<unknown>;
  onClose(): void;
  children: ReactNode;
}

/** A modal form, open for as long as it is rendered. */
export function ConfirmDialog(props: ConfirmDialogProps): ReactNode {
  const t = useTranslations("shell");
  const titleId = useId();
  const dialog = useRef<HTMLDialogElement>(null);
  const close = (): void => dialog.current?.close();
  const action = useMutation({ mutationFn: props.onConfirm, onSuccess: close });

  useEffect(() => {
    if (!dialog.current?.open) dialog.current?.showModal();
  }, []);

  return (
    <dialog ref={dialog} className="dialog" aria-labelledby={titleId} onClose={props.onClose}>
      <form
        className="stack"
        onSubmit={(event) => {
          event.preventDefault();
          if (!action.isPending) action.mutate();
        }}
      >
        <h2 id={titleId}>{props.title}</h2>
        {props.children}
        {action.error && <Notice tone="bad">{messageOf(action.error)}</Notice>}
        <footer className="row">
          <button type="button" className="button" onClick={close}>
            {t("close")}
          </button>
          <button type="submit" className="button primary" aria-disabled={action.isPending}>
            {props.confirmLabel}
          </button>
        </footer>
      </form>
    </dialog>
  );
}

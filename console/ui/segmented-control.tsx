import * as Tooltip from "@radix-ui/react-tooltip";
import { type ReactNode, useId, useState } from "react";
import styles from "./segmented-control.module.css";

const TOOLTIP_DELAY_MS = 200;

interface Option<Value> {
  value: Value;
  label: string;
  /** Disables the option. It is the option's tooltip, and its description for a screen reader. */
  disabledReason?: string;
}

interface SegmentedControlProps<Value> {
  label: string;
  options: readonly Option<Value>[];
  /** May be a disabled option, which then shows as selected. */
  value: Value;
  hint?: string;
  error?: string;
  onChange(value: Value): void;
}

/** A group of native radio buttons. The arrow keys stop at a disabled one, without choosing it. */
export function SegmentedControl<Value extends string>(
  props: SegmentedControlProps<Value>,
): ReactNode {
  const { label, options, value, hint, error, onChange } = props;
  const id = useId();

  return (
    <div className="field">
      <span id={id} className={styles.label}>
        {label}
      </span>
      <div
        className={styles.group}
        role="radiogroup"
        aria-labelledby={id}
        aria-describedby={`${id}error ${id}hint`}
        aria-invalid={Boolean(error)}
      >
        <Tooltip.Provider delayDuration={TOOLTIP_DELAY_MS}>
          {options.map((option) => (
            <Segment
              key={option.value}
              group={id}
              option={option}
              checked={option.value === value}
              onChoose={() => onChange(option.value)}
            />
          ))}
        </Tooltip.Provider>
      </div>
      {error && (
        <p id={`${id}error`} role="alert">
          {error}
        </p>
      )}
      {hint && <p id={`${id}hint`}>{hint}</p>}
    </div>
  );
}

interface SegmentProps {
  group: string;
  option: Option<string>;
  checked: boolean;
  onChoose(): void;
}

function Segment({ group, option, checked, onChoose }: SegmentProps): ReactNode {
  const id = useId();
  const [isOpen, setOpen] = useState(false);
  const reason = option.disabledReason;

  return (
    <Tooltip.Root open={isOpen && Boolean(reason)} onOpenChange={setOpen}>
      <label className={styles.segment}>
        <Tooltip.Trigger asChild>
          <input
            type="radio"
            name={group}
            checked={checked}
            aria-disabled={Boolean(reason)}
            aria-describedby={reason && id}
            onChange={() => !reason && onChoose()}
            onClick={(event) => {
              if (!reason) return;

              // An arrow key or a tap arrives as a click, which would otherwise close the tooltip.
              event.preventDefault();
              setOpen(true);
            }}
          />
        </Tooltip.Trigger>
        {option.label}
      </label>
      <span id={id} hidden>
        {reason}
      </span>
      <Tooltip.Content className={styles.tooltip} sideOffset={6} collisionPadding={12}>
        {reason}
      </Tooltip.Content>
    </Tooltip.Root>
  );
}

import type { ReactNode } from "react";
import { useSearchParams } from "wouter";
import { Input } from "./field.js";
import styles from "./filter-form.module.css";

interface FilterFormProps {
  fields: readonly { name: string; label: string; placeholder: string; error?: string }[];
  submitLabel: string;
  /** Called when the filters are sent unchanged. */
  onRefresh(): void;
}

/** Text filters that live in the address, so that a link or a reload keeps them. */
export function FilterForm({ fields, submitLabel, onRefresh }: FilterFormProps): ReactNode {
  const [search, setSearch] = useSearchParams();

  return (
    <form
      className={styles.filters}
      onSubmit={(event) => {
        event.preventDefault();
        const typed = [...new FormData(event.currentTarget)].map(([name, value]) => [
          name,
          String(value).trim(),
        ]);
        const next = new URLSearchParams(typed.filter(([, value]) => value));

        if (String(next) === String(search)) onRefresh();
        else setSearch(next, { replace: true });
      }}
    >
      {fields.map(({ name, label, placeholder, error }) => (
        <Input
          key={name}
          label={label}
          error={error}
          className="input code"
          name={name}
          placeholder={placeholder}
          defaultValue={search.get(name) ?? ""}
          spellCheck={false}
        />
      ))}
      <button type="submit" className="button">
        {submitLabel}
      </button>
    </form>
  );
}

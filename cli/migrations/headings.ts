import { headingPattern } from "../../client/migration-files/section-markers.js";
import { CommandError } from "../errors.js";
import { maskComments } from "./lines.js";

const UP_HEADING = headingPattern("up|upgrade");
const DOWN_HEADING = headingPattern("down|downgrade|rollback|undo");
const RULE_OR_BLANK = /^[-=*#\s]*/;

/**
 * Leaves out what stands under a plain comment such as `-- Down Migration`, which node-pg-migrate
 * and many home-made runners take for a marker. Where it may be only a remark, the file is refused.
 */
export function withoutDownHeading(path: string, text: string): string {
  const headings = [...text.matchAll(DOWN_HEADING)];
  if (headings.length === 0) return text;

  const code = maskComments(text);
  const firstCode = code.search(/\S/);
  const lastCode = code.trimEnd().length;
  const up = text.search(UP_HEADING);

  for (const { 0: written, index } of headings) {
    const isDown = /down/i.test(written);
    const followsCode = firstCode >= 0 && firstCode < index;
    const isLastSection = text.slice(index).search(UP_HEADING) < 0;

    if (isDown && followsCode && up >= 0 && isLastSection && !isInBlockComment(text, index)) {
      return `${text.slice(0, index).trimEnd()}\n`;
    }

    const end = index + written.length;
    const next = end + (RULE_OR_BLANK.exec(text.slice(end))?.[0].length ?? 0);
    const headsCode = /\S/.test(code.charAt(next));

    if (index < lastCode && (headsCode || (isDown && (followsCode || up >= 0)))) {
      const line = text.slice(0, index).split(/\r\n|\r|\n/).length;
      throw new CommandError(
        `${path}, line ${line}, has statements under "${written.trim()}", which may undo the change. ` +
          'Mark its parts with "-- migrate:up" and, if it has one, "-- migrate:down".',
      );
    }
  }

  return text;
}

function isInBlockComment(text: string, index: number): boolean {
  const probe = `${text.slice(0, index)}x`;
  return !maskComments(probe).endsWith("x");
}

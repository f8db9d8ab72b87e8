import {
  type DatabaseDrift,
  type SchemaChange,
  SchemaChange_Type,
  DatabaseDrift_State as State,
} from "../../client/index.js";
import { targetLabel } from "../../client/names.js";
import { count, formatNumber, formatTime } from "../terminal/format.js";
import { type Line, linesOf, type Style, styled } from "../terminal/text.js";

const TOTALS: [State, string][] = [
  [State.CLEAN, "clean"],
  [State.DRIFTED, "drifted"],
  [State.NEVER_RECORDED, "never recorded"],
  [State.NOT_RECORDED_SINCE, "not recorded since a change"],
  [State.UNREADABLE, "could not be read"],
];

/** Clean databases are only counted. */
export function driftLines(drifts: DatabaseDrift[]): Line[] {
  const totals = TOTALS.flatMap(([state, label]) => {
    const amount = drifts.filter((each) => each.state === state).length;
    return amount > 0 ? [`${formatNumber(amount)} ${label}`] : [];
  });

  return [
    ...drifts.flatMap(describe),
    `${count(drifts.length, "database")}: ${totals.join(", ")}.`,
  ];
}

export function refusalLine(database: string, reason: string): Line {
  return heading(database, "red", `not accepted: ${reason}`);
}

function describe(drift: DatabaseDrift): Line[] {
  const { database, changes, changeCount } = drift;
  const since = formatTime(drift.recordTime);
  const more = changeCount - changes.length;

  switch (drift.state) {
    case State.CLEAN:
      return [];
    case State.DRIFTED:
      return [
        heading(database, "red", `${count(changeCount, "difference")} since ${since}`),
        ...changes.flatMap(changeLines),
        ...(more > 0 ? [`  and ${formatNumber(more)} more`] : []),
      ];
    case State.NEVER_RECORDED:
      return [heading(database, "yellow", "never recorded")];
    case State.NOT_RECORDED_SINCE:
      return [heading(database, "yellow", `changed by a rollout, and not recorded since ${since}`)];
    default:
      return [heading(database, "red", `cannot be read: ${drift.error}`)];
  }
}

function heading(database: string, style: Style, text: string): Line {
  return [styled("bold", targetLabel(database)), ": ", styled(style, text)];
}

function changeLines({ type, kind, object, before, after }: SchemaChange): Line[] {
  const side = (style: Style, sign: string, text: string): Line[] =>
    text === "" ? [] : linesOf(text, sign, sign).map((line) => [styled(style, line)]);

  return [
    `  ${SchemaChange_Type[type]?.toLowerCase()} ${kind} ${object}`,
    ...side("red", "    - ", before),
    ...side("green", "    + ", after),
  ];
}

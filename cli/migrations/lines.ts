const COMMENT = /--[^\r\n]*|^[ \t]*#[^\r\n]*|\/\*(?!M?!)[\s\S]*?(?:\*\/|$(?![\s\S]))/gm;

/** Each line with its own ending, so that joining them gives the text back. */
export function splitLines(text: string): string[] {
  return text.split(/(?<=\n|\r(?!\n))/);
}

/** Blanks comments and keeps offsets. It knows no quotes, so it is for judging text, never for running it. */
export function maskComments(text: string): string {
  return text.replace(COMMENT, (comment) => comment.replace(/[^\r\n]/g, " "));
}

export function hasCode(lines: string[]): boolean {
  return /\S/.test(maskComments(lines.join("")));
}

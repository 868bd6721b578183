export type Rows = readonly (readonly string[])[];

/** Pads the cells of each column to one width. Below the heading, a column of figures is aligned to the right. */
export function alignColumns(rows: Rows): string[][] {
  const columns = (rows[0] ?? []).map((_, column) => {
    const cells = rows.map((row) => row[column] ?? '');
    return {
      width: Math.max(...cells.map((cell) => cell.length)),
      figures: cells.length > 1 && cells.slice(1).every((cell) => /^[\d.]+( m?s)?$/.test(cell)),
    };
  });
  return rows.map((row) =>
    columns.map(({ width, figures }, column) => (row[column] ?? '')[figures ? 'padStart' : 'padEnd'](width)),
  );
}

export function formatTable(rows: Rows): string {
  return alignColumns(rows)
    .map((cells) => cells.join('  ').trimEnd())
    .join('\n');
}

export function formatDuration(ms: number): string {
  if (ms >= 999.5) return `${(ms / 1000).toFixed(2)} s`;
  return `${Number(ms.toPrecision(3))} ms`;
}

export function formatRatio(ratio: number): string {
  return `${ratio.toFixed(ratio < 10 ? 2 : 1)}x`;
}

export function quoteForShell(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", String.raw`'\''`)}'`;
}

/** Bytes as text: UTF-8 where they are, and `\xNN` where they are not, so that different names stay different. */
export function decodeName(bytes: Buffer): string {
  const whole = bytes.toString();
  if (!whole.includes('\ufffd')) return whole;
  let text = '';
  for (let at = 0; at < bytes.length;) {
    const character = [1, 2, 3, 4]
      .map((length) => bytes.subarray(at, at + length))
      .find((candidate) => Buffer.from(candidate.toString()).equals(candidate));
    text += character?.toString() ?? `\\x${bytes.toString('hex', at, at + 1)}`;
    at += character?.length ?? 1;
  }
  return text;
}

export function formatCommand(argv: readonly Buffer[]): string {
  return argv.map((word) => quoteForShell(decodeName(word))).join(' ');
}

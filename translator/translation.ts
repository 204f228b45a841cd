import type { Notice } from '../grammar/index.ts';

export interface TranslateOptions {
  /** The text that the statement's spans point into. */
  readonly source: string;
  /** The session's `atsql.as_of`, when it is set. */
  readonly asOf?: string;
}

/** One temporal statement as one plain statement. */
export interface Translation {
  readonly sql: string;
  readonly warnings: readonly Notice[];
  /** The range column that holds valid time, when the statement creates a view or table from a sequenced query. */
  readonly validTimeColumn?: string;
  /** Where in the source an offset into `sql` came from. Both count UTF-16 units from 0. */
  sourceOffset(offset: number): number | undefined;
}

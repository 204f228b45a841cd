export interface Column {
  readonly name: string;
  readonly dataTypeID: number;
}

/** Values as PostgreSQL prints them. */
export type Row = readonly (string | null)[];

/** Prints one result as its rows arrive. */
export interface ResultWriter {
  row(row: Row): void;
  end(): void;
  /** Called in place of `end` when the statement fails part way. */
  abandon?(): void;
}

/** The OIDs of int8, int2, int4, oid, float4, float8 and numeric. */
const NUMBER_TYPES = new Set([20, 21, 23, 26, 700, 701, 1700]);

export function isNumberType(oid: number): boolean {
  return NUMBER_TYPES.has(oid);
}

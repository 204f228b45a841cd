import type { DottedName } from '../grammar/index.ts';
import type { Routine } from './catalog.ts';
import type { RoutineRow } from './rows.ts';
import type { TypeLookup } from './types.ts';

const KINDS = { f: 'function', a: 'aggregate', w: 'window' } as const;
const VOLATILITIES = { i: 'immutable', s: 'stable', v: 'volatile' } as const;

export function answersTo(row: RoutineRow, name: DottedName): boolean {
  const schema = name.at(-2);
  if (row.name !== name.at(-1)) return false;
  return schema === undefined ? row.visible : schema === row.schema || (schema === 'pg_temp' && row.temporary);
}

export function toRoutine(row: RoutineRow, typeOf: TypeLookup): Routine {
  const { schema, name, userDefined, required, variadic, returnsSet } = row;
  const all = row.types.map((oid, i) => ({
    name: row.names?.[i] ?? '',
    type: typeOf(oid),
    mode: row.modes?.[i] ?? 'i',
  }));
  return {
    ...{ schema, name, userDefined, required, variadic, returnsSet },
    kind: KINDS[row.kind],
    volatility: VOLATILITIES[row.volatility],
    parameters: all.filter(({ mode }) => 'ibv'.includes(mode)).map(({ type }) => type.base),
    returns: typeOf(row.returns),
    outputs: all.filter(({ mode }) => 'obt'.includes(mode)).map(({ name, type }) => ({ name, type })),
  };
}

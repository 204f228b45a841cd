import { type CopyTable, quoteName } from '../../grammar/index.ts';
import { destinationOf } from '../bind/destination.ts';
import { writeModifier } from '../bind/modification.ts';
import type { Scope } from '../bind/scope.ts';
import { qualifiedName, requireRelation } from '../bind/table.ts';
import { type Doc, origin } from '../emit/index.ts';
import { unsupported } from '../errors.ts';

/** `NONSEQUENCED VALIDTIME COPY t FROM` is a plain COPY into the versions. */
export function translateCopyFrom(node: CopyTable, outer: Scope): Doc {
  const { scope } = writeModifier(node, 'COPY FROM', outer);
  const mode = scope.modes.validtime;
  if (mode.kind !== 'current' && (mode.kind !== 'nonsequenced' || mode.period)) {
    const hint = 'NONSEQUENCED VALIDTIME COPY loads rows together with their periods.';
    throw unsupported('COPY FROM for a period or an instant', mode.at, hint);
  }
  const { relation, table, columns } = destinationOf(
    requireRelation({ name: node.table, span: node.span }, scope),
    scope,
  );
  const generated = new Set(relation.columns.flatMap((one) => (one.generated === undefined ? [] : one.name)));
  const listed = node.columns.length > 0 ? node.columns : columns.filter((name) => !generated.has(name));
  const head = `COPY ${node.binary ? 'BINARY ' : ''}${qualifiedName(table)} (${listed.map(quoteName).join(', ')}) FROM `;
  return [origin(node.span, head), origin(node.tail.span, node.tail.text)];
}

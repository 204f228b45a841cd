import { accept, acceptOneOf, claim, introduced, list, oneOf, when } from '../parser/combinators.ts';
import { at, here, since } from '../parser/lookahead.ts';
import type { Drop } from '../tree/definition.ts';
import { ifExists, RELATION_TYPES } from './alter-table.ts';
import { dottedName } from './names.ts';

export function atDrop(): boolean {
  return ['ASSERTION', 'INDEX', ...RELATION_TYPES].some((object) => at(`DROP ${object}`));
}

export function drop(): Drop {
  const start = here();
  const object = introduced('DROP', () => oneOf('ASSERTION', 'INDEX', ...RELATION_TYPES));
  if (object === 'ASSERTION') claim();
  const concurrently = when(object === 'INDEX', () => accept('CONCURRENTLY')) ?? false;
  const optional = ifExists();
  const names = list(dottedName);
  const cascade = acceptOneOf('CASCADE', 'RESTRICT') === 'CASCADE';
  return { kind: 'drop', span: since(start), object, concurrently, ifExists: optional, names, cascade };
}

import { BareLabel } from '../lexer/vocabulary.ts';
import {
  accept,
  acceptOneOf,
  after,
  choiceRule,
  either,
  expect,
  gated,
  introduced,
  list,
  oneOf,
  parenthesizedList,
  sees,
  when,
} from '../parser/combinators.ts';
import { anyOf, at, atName, here, peek, since } from '../parser/lookahead.ts';
import type { Expression, Star } from '../tree/expression.ts';
import type { GroupingElement, GroupingSet, Into, NamedWindow, Persistence, Select, Target } from '../tree/query.ts';
import { window } from './calls.ts';
import { expression } from './expression.ts';
import { fromItem, relation } from './from.ts';
import { tableTimes } from './modifier.ts';
import { atAlias, dottedName, label, name } from './names.ts';
import { AFTER_TARGET, Precedence } from './precedence.ts';

const atTargets = (): boolean => peek() === ',' || !(AFTER_TARGET.has(peek()) || at('FORMAT JSON'));

export function select(): Select {
  const start = here();
  expect('SELECT');
  const distinct = acceptOneOf('DISTINCT', 'ALL') === 'DISTINCT';
  const distinctOn = when(distinct, () => after('ON', () => parenthesizedList(expression))) ?? [];
  const targets = when(distinct || atTargets(), () => list(target)) ?? [];
  const into = when(sees('INTO'), intoClause);
  const from = after('FROM', () => list(fromItem)) ?? [];
  const where = after('WHERE', expression);
  const grouping = after('GROUP BY', () => ({
    quantifier: acceptOneOf('DISTINCT', 'ALL'),
    items: list(groupingElement),
  }));
  const having = after('HAVING', expression);
  const windows = after('WINDOW', () => list(namedWindow)) ?? [];
  return {
    kind: 'select',
    span: since(start),
    distinct,
    distinctOn,
    targets,
    into,
    from,
    where,
    groupBy: grouping?.items ?? [],
    groupDistinct: grouping?.quantifier === 'DISTINCT',
    having,
    windows,
  };
}

/** `TABLE t`, which is `SELECT * FROM t`. */
export function tableQuery(): Select {
  const start = here();
  expect('TABLE');
  const span = since(start);
  const tableStart = here();
  const named = relation();
  const times = tableTimes();
  return {
    kind: 'select',
    span: since(start),
    distinct: false,
    distinctOn: [],
    targets: [{ kind: 'target', span, expression: { kind: 'star', span, qualifier: [] } }],
    from: [{ kind: 'table', span: since(tableStart), ...named, times }],
    groupBy: [],
    groupDistinct: false,
    windows: [],
  };
}

export function target(): Target {
  const start = here();
  const isStar = peek() === '*';
  const value: Expression = either(isStar, star, () => expression(Precedence.none, 'target'));
  const alias = when(!isStar && (sees('AS') || atAlias(BareLabel)), () => {
    accept('AS');
    return label();
  });
  return { kind: 'target', span: since(start), expression: value, alias };
}

function star(): Star {
  const start = here();
  expect('*');
  return { kind: 'star', span: since(start), qualifier: [] };
}

const PERSISTENCES = anyOf('TEMPORARY TEMP LOCAL GLOBAL UNLOGGED');

export function persistence(): Persistence {
  const keywords = oneOf(
    'UNLOGGED',
    'TEMPORARY',
    'TEMP',
    'LOCAL TEMPORARY',
    'LOCAL TEMP',
    'GLOBAL TEMPORARY',
    'GLOBAL TEMP',
  );
  return keywords === 'UNLOGGED' ? 'UNLOGGED' : 'TEMPORARY';
}

export const atPersistence = (offset = 0): boolean => PERSISTENCES.has(peek(offset));

function intoClause(): Into {
  const start = here();
  expect('INTO');
  // `INTO temp FROM t` names a table.
  const kept = when(atPersistence() && (atName(1) || peek(1) === 'TABLE'), persistence);
  accept('TABLE');
  const table = dottedName();
  return { kind: 'into', span: since(start), persistence: kept, name: table };
}

const groupingElement: () => GroupingElement = choiceRule<GroupingElement>('groupingElement', 'an expression', () => [
  gated(() => at('( )'), emptyGroupingSet),
  gated(() => at('ROLLUP (') || at('CUBE (') || at('GROUPING SETS'), groupingSet),
  expression,
]);

function emptyGroupingSet(): GroupingSet {
  const start = here();
  expect('( )');
  return { kind: 'groupingSet', span: since(start), form: 'EMPTY', items: [] };
}

function groupingSet(): GroupingSet {
  const start = here();
  const form = oneOf('ROLLUP', 'CUBE', 'GROUPING SETS');
  const items = parenthesizedList(() => either(form === 'GROUPING SETS', groupingElement, expression));
  return { kind: 'groupingSet', span: since(start), form, items };
}

function namedWindow(): NamedWindow {
  const start = here();
  const defined = name();
  const definition = introduced('AS', window);
  return { kind: 'namedWindow', span: since(start), name: defined, window: definition };
}

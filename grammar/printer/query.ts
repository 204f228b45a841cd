import { quoteDotted, quoteName } from '../quote.ts';
import type { FromItem, FromPart, FunctionTable, Join } from '../tree/from.ts';
import type { Query, QueryBody, QueryPart } from '../tree/query.ts';
import { quoteFunction } from './expression.ts';
import {
  clause,
  commas,
  type Layouts,
  names,
  optionalName,
  type Part,
  separated,
  spaced,
  sql,
  tuple,
} from './template.ts';

const enclosed = (body: QueryBody): Part => (body.kind === 'query' ? sql`(${body})` : body);

function limits({ limit, withTies, offset }: Query): Part {
  if (withTies) return spaced(clause('OFFSET', offset), sql`FETCH FIRST ${limit} ROWS WITH TIES`);
  return spaced(clause('LIMIT', limit), clause('OFFSET', offset));
}

export const queryLayouts: Layouts<QueryBody | QueryPart> = {
  query: (query) =>
    spaced(
      query.modifier,
      query.with,
      [enclosed(query.body), query.coalescing.map((axis) => `(${axis.toUpperCase()})`)],
      clause('ORDER BY', commas(query.orderBy)),
      limits(query),
      separated(query.locking, ' '),
    ),
  locking: ({ strength, tables, wait }) => spaced('FOR', strength, clause('OF', commas(tables.map(quoteDotted))), wait),
  setOperation: ({ left, operator, all, right }) => spaced(enclosed(left), operator, all && 'ALL', enclosed(right)),
  values: ({ rows }) => clause('VALUES', commas(rows.map(tuple))),

  with: ({ recursive, ctes }) => spaced('WITH', recursive && 'RECURSIVE', commas(ctes)),
  cte: ({ name, columns, materialized, statement, search, cycle }) =>
    spaced(
      [quoteName(name), tuple(names(columns))],
      'AS',
      materialized !== undefined && (materialized ? 'MATERIALIZED' : 'NOT MATERIALIZED'),
      sql`(${statement})`,
      search,
      cycle,
    ),
  search: ({ order, columns, sequenceColumn }) =>
    sql`SEARCH ${order} FIRST BY ${commas(names(columns))} SET ${quoteName(sequenceColumn)}`,
  cycle: ({ columns, markColumn, marks, pathColumn }) =>
    spaced(
      sql`CYCLE ${commas(names(columns))} SET ${quoteName(markColumn)}`,
      marks && sql`TO ${marks.cycle} DEFAULT ${marks.otherwise}`,
      sql`USING ${quoteName(pathColumn)}`,
    ),

  select: (select) =>
    spaced(
      'SELECT',
      select.distinct && 'DISTINCT',
      clause('ON', tuple(select.distinctOn)),
      commas(select.targets),
      select.into,
      clause('FROM', commas(select.from)),
      clause('WHERE', select.where),
      clause(select.groupDistinct ? 'GROUP BY DISTINCT' : 'GROUP BY', commas(select.groupBy)),
      clause('HAVING', select.having),
      clause('WINDOW', commas(select.windows)),
    ),
  target: ({ expression, alias }) => spaced(expression, clause('AS', optionalName(alias))),
  into: ({ persistence, name }) => spaced('INTO', persistence, quoteDotted(name)),
  groupingSet: ({ form, items }) => (form === 'EMPTY' ? '()' : spaced(form, tuple(items))),
  namedWindow: ({ name, window }) => sql`${quoteName(name)} AS ${window}`,
};

function functionAlias({ alias, definitions }: FunctionTable): Part {
  return alias ? [alias, tuple(definitions)] : clause('AS', tuple(definitions));
}

function joinCondition({ on, using, usingAlias }: Join): Part {
  return spaced(
    clause('ON', on),
    using && clause('USING', tuple(names(using))),
    clause('AS', optionalName(usingAlias)),
  );
}

export const fromLayouts: Layouts<FromItem | FromPart> = {
  alias: ({ name, columns }) => ['AS ', quoteName(name), tuple(names(columns))],
  table: ({ only, name, times, alias, sample }) =>
    spaced(only && 'ONLY', quoteDotted(name), separated(times, ' '), alias, sample),
  tableSample: ({ method, args, seed }) =>
    spaced('TABLESAMPLE', quoteFunction(method), tuple(args), seed && sql`REPEATABLE (${seed})`),
  derivedTable: ({ lateral, query, alias }) => spaced(lateral && 'LATERAL', sql`(${query})`, alias),
  functionTable: (table) =>
    spaced(
      table.lateral && 'LATERAL',
      table.rowsFrom ? clause('ROWS FROM', tuple(table.functions)) : table.functions,
      table.ordinality && 'WITH ORDINALITY',
      functionAlias(table),
    ),
  tableFunction: ({ call, definitions }) => spaced(call, clause('AS', tuple(definitions))),
  columnDefinition: ({ name, type, collation }) =>
    spaced(quoteName(name), type, collation && clause('COLLATE', quoteDotted(collation))),
  documentTable: ({ lateral, pieces, alias }) => spaced(lateral && 'LATERAL', pieces, alias),
  join: (join) =>
    spaced(
      join.left,
      join.natural && 'NATURAL',
      join.type !== 'INNER' && join.type,
      'JOIN',
      join.right,
      joinCondition(join),
    ),
  joinGroup: ({ join, alias }) => spaced(sql`(${join})`, alias),
};

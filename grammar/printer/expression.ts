import { keywordClass, words } from '../keywords.ts';
import { quoteDotted, quoteName } from '../quote.ts';
import type { Call, Expression, ExpressionPart, Special } from '../tree/expression.ts';
import type { DottedName } from '../tree/node.ts';
import type { TemporalExpression } from '../tree/temporal.ts';
import { clause, commas, type Layouts, type Part, separated, spaced, sql } from './template.ts';

/** Unreserved words that have a meaning of their own before a parenthesis, or at the start of a window. */
const SYNTAX_BEFORE_ARGUMENTS = new Set(words('cube operator rollup'));
const SYNTAX_IN_WINDOW = new Set(words('groups partition range rows'));

export function quoteFunction(name: DottedName): string {
  const [only = ''] = name;
  if (name.length > 1) return quoteDotted(name);
  if (SYNTAX_BEFORE_ARGUMENTS.has(only)) return `"${only}"`;
  return keywordClass(only) === 'typeOrFunctionName' ? only : quoteName(only);
}

function callArguments({ star, distinct, args, variadic, orderBy }: Call): Part {
  const marked = args.map((arg, index) => (variadic && index === args.length - 1 ? sql`VARIADIC ${arg}` : arg));
  return spaced(star && '*', distinct && 'DISTINCT', commas(marked), clause('ORDER BY', commas(orderBy)));
}

const filterClause = ({ filter }: Call | Special): Part => filter && sql`FILTER (WHERE ${filter})`;

const SUBQUERY_KEYWORDS = { scalar: '', exists: 'EXISTS ', array: 'ARRAY', validtime: 'VALIDTIME' } as const;

export const expressionLayouts: Layouts<Exclude<Expression, TemporalExpression> | ExpressionPart> = {
  column: ({ name }) => quoteDotted(name),
  star: ({ qualifier }) => (qualifier.length > 0 ? `${quoteDotted(qualifier)}.*` : '*'),
  literal: ({ text }) => text,
  parameter: ({ number }) => `$${number}`,
  default: () => 'DEFAULT',
  parenthesized: ({ operand }) => sql`(${operand})`,
  typeName: (type) => type.sql,
  cast: ({ syntax, operand, type }) => (syntax === '::' ? sql`${operand}::${type}` : sql`CAST(${operand} AS ${type})`),
  typedLiteral: ({ type, literal, intervalFields }) => spaced(type, literal, intervalFields),

  call: (call) =>
    spaced(
      sql`${quoteFunction(call.name)}(${callArguments(call)})`,
      call.withinGroup.length > 0 && sql`WITHIN GROUP (ORDER BY ${commas(call.withinGroup)})`,
      filterClause(call),
      call.nullTreatment && `${call.nullTreatment} NULLS`,
      clause('OVER', call.over),
    ),
  namedArgument: ({ name, value }) => sql`${quoteName(name)} => ${value}`,
  special: (special) => spaced(special.pieces, filterClause(special), clause('OVER', special.over)),
  grouping: ({ args }) => sql`GROUPING(${commas(args)})`,

  junction: ({ operator, operands }) => separated(operands, ` ${operator} `),
  not: ({ operand }) => sql`NOT ${operand}`,
  binary: (node) => spaced(node.left, node.operator, node.right, clause('ESCAPE', node.escape)),
  // Only before a literal is it certain that no second operator character follows: `--` would start a comment.
  prefix: ({ operator, operand }) => (operand.kind === 'literal' ? [operator, operand] : spaced(operator, operand)),
  is: ({ operand, negated, test }) => spaced(operand, 'IS', negated && 'NOT', test),
  between: ({ operand, negated, symmetric, low, high }) =>
    spaced(operand, negated && 'NOT', 'BETWEEN', symmetric && 'SYMMETRIC', low, 'AND', high),
  inList: ({ operand, negated, items }) => spaced(operand, negated && 'NOT', sql`IN (${commas(items)})`),
  quantifiedArray: ({ left, operator, quantifier, array }) => sql`${left} ${operator} ${quantifier} (${array})`,
  quantifiedSubquery: ({ left, operator, quantifier, spelling, query }) =>
    sql`${left} ${spelling ?? `${operator} ${quantifier}`} (${query})`,
  subquery: ({ form, query }) => sql`${SUBQUERY_KEYWORDS[form]}(${query})`,

  case: ({ operand, whens, otherwise }) =>
    spaced('CASE', operand, separated(whens, ' '), clause('ELSE', otherwise), 'END'),
  when: ({ condition, result }) => sql`WHEN ${condition} THEN ${result}`,
  row: ({ explicit, items }) => sql`${explicit && 'ROW'}(${commas(items)})`,
  array: ({ items }) => sql`ARRAY[${commas(items)}]`,
  subscript: ({ operand, lower, slice, upper }) => sql`${operand}[${lower}${slice && ':'}${upper}]`,
  fieldSelection: ({ operand, field }) => sql`${operand}.${field === undefined ? '*' : quoteName(field)}`,
  collate: ({ operand, collation }) => sql`${operand} COLLATE ${quoteDotted(collation)}`,

  sortKey: ({ expression, direction, using, nulls }) =>
    spaced(expression, direction, clause('USING', using), clause('NULLS', nulls)),
  windowName: ({ name }) => quoteName(name),
  window: ({ base, partitionBy, orderBy, frame }) =>
    sql`(${spaced(
      base !== undefined && (SYNTAX_IN_WINDOW.has(base) ? `"${base}"` : quoteName(base)),
      clause('PARTITION BY', commas(partitionBy)),
      clause('ORDER BY', commas(orderBy)),
      frame,
    )})`,
  frame: ({ unit, from, to, exclude }) =>
    spaced(unit, to ? sql`BETWEEN ${from} AND ${to}` : from, clause('EXCLUDE', exclude)),
  frameBound: ({ side, offset }) => (side === 'CURRENT ROW' ? side : spaced(offset ?? 'UNBOUNDED', side)),
};

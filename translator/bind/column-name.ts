import type { Expression } from '../../grammar/index.ts';
import type { Scope } from './scope.ts';

/** The name that PostgreSQL gives an expression's column. */
export function columnName(node: Expression, scope: Scope): string {
  return ownName(node, scope) ?? fallbackName(node) ?? '?column?';
}

/** A name that survives a cast. */
function ownName(node: Expression, scope: Scope): string | undefined {
  switch (node.kind) {
    case 'column':
    case 'call':
      return node.name.at(-1);
    case 'star':
      return node.qualifier.at(-1);
    case 'fieldSelection':
      return node.field ?? ownName(node.operand, scope);
    case 'parenthesized':
    case 'cast':
    case 'collate':
    case 'subscript':
      return ownName(node.operand, scope);
    case 'case':
      return node.otherwise && ownName(node.otherwise, scope);
    case 'subquery':
      return node.form === 'scalar' ? scope.statement.firstColumnNames.get(node.query) : node.form;
    case 'is':
      return !node.negated && node.test.endsWith('NORMALIZED') ? 'is_normalized' : undefined;
    case 'special':
    case 'periodFunction':
      return node.name;
    case 'grouping':
    case 'array':
    case 'row':
      return node.kind;
    case 'rowPeriod':
      return node.axis;
    case 'periodLiteral':
    case 'periodBounds':
    case 'periodRange':
      return 'period';
    default:
      return undefined;
  }
}

function fallbackName(node: Expression): string | undefined {
  switch (node.kind) {
    case 'cast':
    case 'typedLiteral':
      return node.type.name.at(-1);
    case 'parenthesized':
    case 'collate':
    case 'subscript':
      return fallbackName(node.operand);
    case 'case':
      return 'case';
    default:
      return undefined;
  }
}

import { versionsOf } from '../../catalog/managed.ts';
import type { Axis, Expression, Period } from '../../grammar/index.ts';
import { quoteName } from '../../grammar/index.ts';
import { scalarSubquery, select, UNIT } from '../algebra/build.ts';
import type { Definition, Plan } from '../algebra/plan.ts';
import { column, hasSubquery, hasTrait, NULL, type Scalar, text, traitsOf } from '../algebra/scalar.ts';
import { operatorsOf } from '../algebra/traverse.ts';
import { typeOf } from '../algebra/types.ts';
import { type AskedPeriod, apparentDomain, type Meeting, ownDomain } from '../time/asked.ts';
import { countsIntegers, DOMAINS, type Domain, finest } from '../time/domain.ts';
import { bindExpression } from './expression.ts';
import { type Scope, spanOf } from './scope.ts';

type BindBound = (node: Expression) => Scalar;

export function bindPeriod(
  node: Period,
  scope: Scope,
  bind: BindBound = (one) => bindExpression(one, scope),
): AskedPeriod {
  const at = spanOf(node, scope);
  if (node.kind === 'periodBounds') return { kind: 'bounds', from: bind(node.from), to: bind(node.to), at };
  const value = bind(node.kind === 'periodLiteral' ? node.literal : node.range);
  const { untyped, literal } = traitsOf(value);
  const written = untyped ? literal?.value : undefined;
  // The usual spelling reads better in the SQL as two bounds.
  const [, from, to] = /^\[([\w:.+ -]*),([\w:.+ -]*)\)$/.exec(written ?? '') ?? [];
  if (from !== undefined && to !== undefined) {
    const bound = (part: string): Scalar => (part === '' ? NULL : { ...text(part), at });
    return { kind: 'bounds', from: bound(from), to: bound(to), at };
  }
  const isMultirange = written ? written.trimStart().startsWith('{') : typeOf(value)?.base.endsWith('multirange');
  return { kind: isMultirange || !(untyped || typeOf(value)) ? 'multirange' : 'range', value, at };
}

/** The types of valid time among the statement's tables. */
function validTimeDomains({ statement }: Scope): Domain[] {
  return statement.catalog.relations.flatMap((relation) => {
    try {
      const { validTime } = versionsOf(relation);
      return validTime ? [DOMAINS[validTime.type]] : [];
    } catch {
      // A broken declaration is reported if and when the table is read by its valid time.
      return [];
    }
  });
}

export function meet(axis: Axis, domain: Domain, scope: Scope): Meeting {
  if (axis === 'transactiontime') return { axis: domain, untyped: domain };
  const kindred = validTimeDomains(scope).filter((one) => countsIntegers(one) === countsIntegers(domain));
  return { axis: domain, untyped: finest([domain, ...kindred]) ?? domain };
}

/** The type for a period that meets no table. */
export function defaultDomain(axis: Axis, period: AskedPeriod | undefined, scope: Scope): Domain {
  if (axis === 'transactiontime') return DOMAINS.timestamptz;
  const own = period && ownDomain(period);
  const apparent = own ?? (period && apparentDomain(period));
  const tables = validTimeDomains(scope).filter((one) => !apparent || countsIntegers(one) === countsIntegers(apparent));
  return own ?? finest(tables) ?? apparent ?? DOMAINS.timestamptz;
}

/** Computes an instant or bound once, in a CTE, if computing it wherever it is used could give different values. */
export class Constants {
  private readonly definitions: Definition[] = [];

  constructor(private readonly scope: Scope) {}

  readonly bind = (node: Expression): Scalar => {
    const value = bindExpression(node, this.scope);
    const isSimple = !hasTrait(value, 'volatile') && !hasSubquery(value);
    const computed = select(UNIT, [value]);
    if (isSimple || operatorsOf(computed.plan).some(({ kind }) => kind === 'timed')) return value;
    const name = this.scope.statement.cteNames.fresh('asked');
    this.definitions.push({ ...computed, name, names: ['value'], materialized: true });
    const result = column('value', typeOf(value));
    return scalarSubquery({ kind: 'source', item: quoteName(name), alias: { name }, columns: [result] }, result);
  };

  around(input: Plan): Plan {
    return this.definitions.length > 0 ? { kind: 'with', input, definitions: this.definitions } : input;
  }
}

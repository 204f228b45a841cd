import type { Attribute, DeclaredValidTime, Relation } from '../../catalog/catalog.ts';
import { column, type Scalar, template } from '../../translator/algebra/scalar.ts';
import { builtinType } from '../../translator/algebra/types.ts';
import { declaredTime } from '../../translator/bind/declared.ts';
import type { RowTime } from '../../translator/bind/modes.ts';
import type { Named } from '../../translator/bind/namespace.ts';
import { ExpressionPrinter } from '../../translator/emit/expression.ts';
import { render } from '../../translator/emit/index.ts';
import { type Domain, periodOf, rangeOf } from '../../translator/time/domain.ts';

/** Expressions over one row of a table, as text. They are the translator's own, so a period means the same here. */
export class RowSql {
  readonly columns: readonly Named[];
  readonly time: RowTime;

  /** `reference` gives the SQL for a column of the row. */
  constructor(
    relation: Relation,
    period: DeclaredValidTime,
    private readonly reference: (name: string) => string,
  ) {
    const named = ({ name, type }: Attribute): Named => ({ name, column: column(name, type) });
    this.columns = relation.columns.map(named);
    // NOT NULL can be dropped without our knowing.
    const obeysConstraints = false;
    this.time = declaredTime(relation, period, this.columns, obeysConstraints);
  }

  /** The row's period as a range in `domain`, which is its own or a finer one. It is never NULL. */
  period(domain: Domain = this.time.stored.domain): string {
    const { stored } = this.time;
    const own = this.print(stored.range);
    if (domain === stored.domain) return own;
    return `CASE WHEN isempty(${own}) THEN 'empty' ELSE ${this.print(rangeOf(domain, stored.bounds(domain)))} END`;
  }

  /** What the period columns hold in a part of the row. `part` is a range. */
  periodValues(part: string): string[] {
    const { stored, shownAs } = this.time;
    const bounds = periodOf(stored.domain, template([part], { type: builtinType(stored.domain.range) }));
    return (shownAs?.(bounds) ?? []).map(({ value }) => this.print(value));
  }

  print(scalar: Scalar, others: ReadonlyMap<Scalar, string> = new Map()): string {
    const unexpected = (): never => {
      throw new Error('an expression over one row has a subquery or a parameter');
    };
    const printer = new ExpressionPrinter(
      (one) => ({ doc: others.get(one) ?? this.reference(one.name), tight: !others.has(one) }),
      unexpected,
      unexpected,
    );
    return render(printer.doc(scalar)).sql;
  }
}

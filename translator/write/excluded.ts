import type { Attribute } from '../../catalog/catalog.ts';
import { quoteName, type TargetTable } from '../../grammar/index.ts';
import { asColumn, extend } from '../algebra/build.ts';
import type { Binding } from '../algebra/plan.ts';
import { type Column, hasTrait, type Scalar, separated, sql, template, traitsOf } from '../algebra/scalar.ts';
import type { Proposed } from './insert.ts';
import { storedBounds } from './period-columns.ts';
import { StoredRow } from './stored-row.ts';
import { periodColumnsOf } from './target.ts';
import { asStored, defaultOf } from './values.ts';
import type { NewValue, Write } from './write.ts';

/** The rows that an upsert proposes, as the table would hold them: converted, with defaults and generated columns. */
export class Excluded {
  readonly row: StoredRow;
  readonly isSingle: boolean;

  constructor(
    private readonly proposed: Proposed,
    private readonly table: TargetTable,
    private readonly write: Write,
  ) {
    this.row = new StoredRow(write.target, table, write.scope, 'excluded');
    this.isSingle =
      proposed.plan.kind === 'unit' && !proposed.values.some(({ value }) => value && hasTrait(value, 'returnsSet'));
  }

  /** Computes what the statement reads, once, so that the row that is inserted is the row that was compared. */
  computing(read: ReadonlySet<Column>): Proposed {
    const { row, proposed } = this;
    const { target, window } = this.write;
    const needed = new Set(row.neededFor(read));
    const isNeeded = ({ name }: Attribute): boolean => needed.has(row.column(name));
    const periodColumns = periodColumnsOf(target);
    const attributes = target.storage.columns.filter(({ name }) => !periodColumns.has(name));
    const generated = attributes.filter((one) => one.generated !== undefined && isNeeded(one));
    const inputs = attributes.filter((one) => one.generated === undefined && (isNeeded(one) || generated.length > 0));

    const computed = inputs.map((attribute) => {
      const { value = defaultOf(attribute), at = this.table.span } =
        proposed.values.find((one) => one.attribute === attribute) ?? {};
      const raw = asColumn(attribute.name, traitsOf(value).untyped ? asStored(value, attribute) : value);
      return { raw, inserted: { attribute, at, value: raw.column } satisfies NewValue };
    });
    const stored = computed.map(({ inserted: { attribute, value } }) => this.holding(attribute, value));
    const derived = generated.map((attribute) => this.holding(attribute, this.generate(attribute, inputs)));
    const period = storedBounds(target, window.domain, window.period).map(({ attribute, value }) =>
      this.holding(attribute, value),
    );
    const layers = [computed.map(({ raw }) => raw), [...stored, ...period], derived];
    return {
      plan: row.completed(layers.reduce(extend, proposed.plan)),
      values: [
        ...computed.map(({ inserted }) => inserted),
        ...proposed.values.filter(({ attribute }) => !inputs.includes(attribute)),
      ],
    };
  }

  private holding(attribute: Attribute, value: Scalar): Binding {
    return { column: this.row.column(attribute.name), value: asStored(value, attribute) };
  }

  private generate({ generated = '' }: Attribute, inputs: readonly Attribute[]): Scalar {
    const fields = inputs.map(({ name }) => sql`${this.row.column(name)} AS ${quoteName(name)}`);
    return template([`(SELECT ${generated} FROM (SELECT `, ...separated(fields, ', '), ') AS new_row)']);
  }
}

import { quoteName } from '../../grammar/index.ts';
import { select } from '../algebra/build.ts';
import type { Binding, Modification, Plan } from '../algebra/plan.ts';
import { type Scalar, separated, template } from '../algebra/scalar.ts';
import { qualifiedName } from '../bind/table.ts';
import type { StoredRow } from './stored-row.ts';
import type { NewValue, Write } from './write.ts';

// The plain INSERT, UPDATE and DELETE that a sequenced write is made of. Each value goes to its column uncast, so that
// the server converts, checks and reports it as in the user's own statement.

export type Value = Omit<NewValue, 'at'> & Partial<Pick<NewValue, 'at'>>;

export class Statements {
  constructor(
    private readonly write: Write,
    /** The row as RETURNING sees it. */
    private readonly written: StoredRow,
  ) {}

  insert(rows: Plan, values: readonly Value[], returning: readonly Binding[]): Modification {
    const given = values.flatMap((one) =>
      one.value ? { attribute: one.attribute, value: located(one.value, one) } : [],
    );
    const list = given.map(({ attribute }) => quoteName(attribute.name)).join(', ');
    const overriding = given.some(({ attribute }) => attribute.identity === 'always') ? ' OVERRIDING SYSTEM VALUE' : '';
    const query = select(
      rows,
      given.map(({ value }) => value),
    );
    return {
      ...this.common(returning),
      query,
      parts: [`INSERT INTO ${this.table(false)}${list && ` (${list})`}${overriding} `, { clause: 'query' }],
    };
  }

  update(rows: Plan, old: StoredRow, values: readonly Value[], returning: readonly Binding[]): Modification {
    const assignments = values.map((one) =>
      template([`${quoteName(one.attribute.name)} = `, one.value ? located(one.value, one) : 'DEFAULT']),
    );
    const head = [`UPDATE ${this.table()} SET `, ...separated(assignments, ', ')];
    return {
      ...this.common(returning),
      from: rows,
      parts: [...head, ' FROM ', { clause: 'from' }, ' WHERE ', this.written.is(old)],
    };
  }

  delete(rows: Plan, old: StoredRow, returning: readonly Binding[]): Modification {
    const parts = [`DELETE FROM ${this.table()} USING `, { clause: 'from' } as const, ' WHERE ', this.written.is(old)];
    return { ...this.common(returning), from: rows, parts };
  }

  private common(returning: readonly Binding[]): Pick<Modification, 'kind' | 'targets' | 'returning'> {
    const { scan, whole, validTime } = this.written;
    return { kind: 'modification', targets: [{ ...scan, computed: [whole, validTime] }], returning };
  }

  private table(only = this.write.node.table.only): string {
    return `${only ? 'ONLY ' : ''}${qualifiedName(this.write.target.storage)} AS ${quoteName(this.written.alias)}`;
  }
}

function located(value: Scalar, { at }: Value): Scalar {
  return at ? template([value], { at }) : value;
}

import {
  acceptOneOf,
  after,
  choose,
  claim,
  expect,
  introduced,
  oneOf,
  parenthesized,
  refuseIf,
  rule,
  sees,
  when,
} from '../parser/combinators.ts';
import { anyOf, at, here, past, peek, since } from '../parser/lookahead.ts';
import type { CreateAssertion, TemporalCheck, TemporalConstraint } from '../tree/definition.ts';
import { columnRival } from './axes.ts';
import { expression } from './expression.ts';
import { AXES } from './groups.ts';
import { dottedName, name, nameList, optionalNameList } from './names.ts';
import { period } from './periods.ts';

const CONSTRAINTS = anyOf('PRIMARY UNIQUE CHECK FOREIGN');

export function atTemporalConstraint(offset = 0): boolean {
  if (peek(offset) === 'CONSTRAINT') return AXES.has(peek(offset + 2));
  const hasPeriod = at('PERIOD (', offset + 1) || at('PERIOD string', offset + 1);
  return peek(offset) === 'VALIDTIME' && CONSTRAINTS.has(peek(hasPeriod ? past(offset + 2) : offset + 1));
}

export function temporalConstraint(): TemporalConstraint {
  const start = here();
  claim(peek() === 'CONSTRAINT' ? undefined : columnRival());
  return constraint(start, after('CONSTRAINT', name));
}

const constraint = rule('constraint', (start: number, named?: string): TemporalConstraint => {
  expect('VALIDTIME');
  const during = when(sees('PERIOD'), period);
  const common = () => ({ name: named, period: during, ...deferral(), span: since(start) });
  return choose<TemporalConstraint>('PRIMARY KEY, UNIQUE, CHECK or FOREIGN KEY', [
    () => {
      const primary = oneOf('PRIMARY KEY', 'UNIQUE') === 'PRIMARY KEY';
      return { kind: 'temporalKey', primary, columns: nameList(), ...common() };
    },
    () => ({ kind: 'temporalCheck', condition: introduced('CHECK', () => parenthesized(expression)), ...common() }),
    () => {
      refuseIf(during !== undefined, 'a foreign key cannot be limited to a period', during?.span);
      const columns = introduced('FOREIGN KEY', nameList);
      const parent = introduced('REFERENCES', dottedName);
      const parentColumns = optionalNameList();
      const onDelete = after('ON DELETE', () => oneOf('CASCADE', 'SET NULL', 'RESTRICT', 'NO ACTION')) ?? 'NO ACTION';
      return { kind: 'temporalForeignKey', columns, parent, parentColumns, onDelete, ...common() };
    },
  ]);
});

/** The two clauses may come in either order, and INITIALLY DEFERRED implies DEFERRABLE. */
function deferral(): Pick<TemporalConstraint, 'deferrable' | 'initiallyDeferred'> {
  const start = here();
  const initially = () => acceptOneOf('INITIALLY DEFERRED', 'INITIALLY IMMEDIATE');
  const early = initially();
  const deferrable = acceptOneOf('DEFERRABLE', 'NOT DEFERRABLE');
  const initiallyDeferred = (when(!early, initially) ?? early) === 'INITIALLY DEFERRED';
  const contradictory = initiallyDeferred && deferrable === 'NOT DEFERRABLE';
  refuseIf(contradictory, 'constraint declared INITIALLY DEFERRED must be DEFERRABLE', since(start));
  return { deferrable: initiallyDeferred || deferrable === 'DEFERRABLE', initiallyDeferred };
}

export function createAssertion(): CreateAssertion {
  const start = here();
  claim();
  const named = introduced('CREATE ASSERTION', dottedName);
  const check = constraint(here());
  refuseIf(check.kind !== 'temporalCheck', 'an assertion must be a CHECK', check.span);
  return { kind: 'createAssertion', span: since(start), name: named, check: check as TemporalCheck };
}

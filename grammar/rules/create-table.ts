import { verbatim, verbatimSince } from '../parser/capture.ts';
import {
  accept,
  acceptOneOf,
  action,
  claim,
  either,
  expect,
  list,
  oneOf,
  parenthesized,
  repeat,
  rule,
  when,
} from '../parser/combinators.ts';
import { anyOf, at, here, peek, since } from '../parser/lookahead.ts';
import type { AddAxis, CreateTable, TemporalConstraint } from '../tree/definition.ts';
import type { Verbatim } from '../tree/node.ts';
import { axes } from './axes.ts';
import { atTemporalConstraint, temporalConstraint } from './constraints.ts';
import { dottedName } from './names.ts';
import { createdName, createdObject, optionalPersistence } from './wrappers.ts';

export const atCreateTable = (): boolean => at('CREATE') && peek(createdObject()) === 'TABLE';

const ENDS = anyOf(') ] ; end invalid');

export const createTable = rule('createTable', (): CreateTable => {
  const start = here();
  expect('CREATE');
  const persistence = optionalPersistence();
  accept('FOREIGN');
  expect('TABLE');
  const created = createdName();
  const inheritsColumns = acceptOneOf('OF', 'PARTITION OF') !== undefined;
  when(inheritsColumns, dottedName);
  const head = verbatimSince(start);
  const elements = when(peek() === '(', () =>
    parenthesized(() => when(peek() !== ')', () => list(() => element(inheritsColumns))) ?? []),
  );
  const options: Verbatim[] = [];
  const added: AddAxis[] = [];
  repeat(
    () => !ENDS.has(peek()),
    () =>
      either(
        atAxes(0),
        () => axesClause(added),
        () => options.push(verbatim(atAxes)),
      ),
  );
  return { kind: 'createTable', span: since(start), ...created, persistence, head, elements, options, axes: added };
});

function element(inheritsColumns: boolean): Verbatim | TemporalConstraint {
  // Where columns are inherited, `validtime CHECK (…)` and `validtime UNIQUE` constrain a column of that name.
  const listsColumns = at('UNIQUE (', 1) || at('KEY (', 2);
  const constrainsColumn = inheritsColumns && at('VALIDTIME') && peek(1) !== 'PERIOD' && !listsColumns;
  return either(atTemporalConstraint() && !constrainsColumn, temporalConstraint, () =>
    verbatim((offset) => peek(offset) === ','),
  );
}

function atAxes(offset: number): boolean {
  return at('AS VALIDTIME', offset) || at('AS TRANSACTIONTIME', offset) || at('WITH SYSTEM', offset);
}

function axesClause(added: AddAxis[]): void {
  claim();
  oneOf('AS', 'WITH');
  const given = axes();
  action(() => added.push(...given));
}

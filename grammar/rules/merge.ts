import {
  after,
  choose,
  either,
  expect,
  gated,
  introduced,
  oneOf,
  parenthesizedList,
  repeat,
  rule,
  sees,
  when,
} from '../parser/combinators.ts';
import { here, since } from '../parser/lookahead.ts';
import type { Merge, MergeAction, MergeInsert, MergeWhen } from '../tree/modification.ts';
import { expression } from './expression.ts';
import { fromItem } from './from.ts';
import { type Body, overriding, setClause, targetColumn, targetTable } from './modification.ts';

export function merge(): Body<Merge> {
  const table = introduced('MERGE INTO', () => targetTable(false));
  const source = introduced('USING', fromItem);
  const on = introduced('ON', expression);
  const whens = [mergeWhen(), ...repeat(() => sees('WHEN'), mergeWhen)];
  return { kind: 'merge', table, source, on, whens };
}

const mergeWhen: () => MergeWhen = rule('mergeWhen', (): MergeWhen => {
  const start = here();
  expect('WHEN');
  const keywords = oneOf('MATCHED', 'NOT MATCHED BY SOURCE', 'NOT MATCHED BY TARGET', 'NOT MATCHED');
  const match = keywords === 'NOT MATCHED BY TARGET' ? 'NOT MATCHED' : keywords;
  const condition = after('AND', expression);
  const action = introduced('THEN', () => mergeAction(match !== 'NOT MATCHED'));
  return { kind: 'mergeWhen', span: since(start), match, condition, action };
});

function mergeAction(hasRow: boolean): MergeAction {
  const start = here();
  const bare = (phrase: string, kind: 'mergeDelete' | 'mergeNothing') => (): MergeAction => {
    expect(phrase);
    return { kind, span: since(start) };
  };
  const update = (): MergeAction => {
    const assignments = introduced('UPDATE', setClause);
    return { kind: 'mergeUpdate', span: since(start), assignments };
  };
  return choose<MergeAction>(hasRow ? 'UPDATE, DELETE or DO NOTHING' : 'INSERT or DO NOTHING', [
    gated(() => hasRow, update),
    gated(() => hasRow, bare('DELETE', 'mergeDelete')),
    gated(() => !hasRow, mergeInsert),
    bare('DO NOTHING', 'mergeNothing'),
  ]);
}

function mergeInsert(): MergeInsert {
  const start = here();
  expect('INSERT');
  const columns = when(sees('('), () => parenthesizedList(targetColumn)) ?? [];
  const override = overriding();
  const values = either(
    columns.length === 0 && !override && sees('DEFAULT'),
    () => void expect('DEFAULT VALUES'),
    () => introduced('VALUES', () => parenthesizedList(expression)),
  );
  return { kind: 'mergeInsert', span: since(start), columns, overriding: override, values };
}

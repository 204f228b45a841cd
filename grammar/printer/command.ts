import { quoteDotted, quoteName } from '../quote.ts';
import type { AlterAction, Definition, DefinitionPart, TemporalConstraint } from '../tree/definition.ts';
import type { Verbatim } from '../tree/node.ts';
import type { CopyTable, Wrapper } from '../tree/statement.ts';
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
import { axisKeyword } from './temporal.ts';

const wrapping = ({ head, statement, tail }: Wrapper): Part => spaced(head, statement, tail);

export const commandLayouts: Layouts<Wrapper | CopyTable | Verbatim> = {
  verbatim: ({ text }) => text,
  createView: wrapping,
  createTableAs: wrapping,
  declare: wrapping,
  prepare: wrapping,
  explain: wrapping,
  copyQuery: ({ head, statement, tail }) => [head, statement, tail],
  copyTable: ({ modifier, binary, table, columns, direction, tail }) =>
    spaced(modifier, 'COPY', binary && 'BINARY', quoteDotted(table), tuple(names(columns)), direction, tail),
};

function constraining({ name, period, deferrable, initiallyDeferred }: TemporalConstraint, body: Part): Part {
  return spaced(
    clause('CONSTRAINT', optionalName(name)),
    'VALIDTIME',
    period,
    body,
    deferrable && 'DEFERRABLE',
    initiallyDeferred && 'INITIALLY DEFERRED',
  );
}

function altering(action: AlterAction): Part {
  const adds = !['verbatim', 'dropAxis', 'setUpkeep', 'importHistory'].includes(action.kind);
  return spaced(adds && 'ADD', action);
}

export const definitionLayouts: Layouts<Definition | DefinitionPart> = {
  createTable: ({ head, elements, options, axes }) =>
    spaced(
      head,
      elements && sql`(${commas(elements)})`,
      separated(options, ' '),
      clause('AS', separated(axes, ' AND ')),
    ),
  alterTable: ({ relationType, ifExists, only, name, actions }) =>
    spaced(
      'ALTER',
      relationType,
      ifExists && 'IF EXISTS',
      only && 'ONLY',
      quoteDotted(name),
      commas(actions.map(altering)),
    ),
  drop: ({ object, concurrently, ifExists, names: dropped, cascade }) =>
    spaced(
      'DROP',
      object,
      concurrently && 'CONCURRENTLY',
      ifExists && 'IF EXISTS',
      commas(dropped.map(quoteDotted)),
      cascade && 'CASCADE',
    ),

  declaredBounds: ({ from, to, inclusive, forever }) =>
    spaced(
      sql`VALIDTIME (${quoteName(from)}, ${quoteName(to)}${inclusive && ' INCLUSIVE'})`,
      clause('FOREVER', forever),
    ),
  declaredRange: ({ column }) => `VALIDTIME (${quoteName(column)})`,
  managedValidtime: ({ type, since }) => spaced(`VALIDTIME PERIOD(${type.toUpperCase()})`, clause('SINCE', since)),
  transactiontime: ({ ignoring }) => spaced('TRANSACTIONTIME', clause('IGNORING', tuple(names(ignoring)))),
  dropAxis: ({ axis, explicit, cascade }) =>
    spaced('DROP', axisKeyword(axis), explicit && 'PERIOD', cascade && 'CASCADE'),
  setUpkeep: ({ policy, server, interval }) =>
    spaced('SET TRANSACTIONTIME', policy, server !== undefined && `${quoteName(server)} AFTER`, interval),
  importHistory: ({ source, period }) =>
    spaced('IMPORT TRANSACTIONTIME FROM', quoteDotted(source), tuple(names(period))),

  temporalKey: (key) => constraining(key, clause(key.primary ? 'PRIMARY KEY' : 'UNIQUE', tuple(names(key.columns)))),
  temporalCheck: (check) => constraining(check, sql`CHECK (${check.condition})`),
  temporalForeignKey: (key) =>
    constraining(
      key,
      spaced(
        clause('FOREIGN KEY', tuple(names(key.columns))),
        clause('REFERENCES', quoteDotted(key.parent)),
        tuple(names(key.parentColumns)),
        key.onDelete !== 'NO ACTION' && `ON DELETE ${key.onDelete}`,
      ),
    ),
  createAssertion: ({ name, check }) => sql`CREATE ASSERTION ${quoteDotted(name)} ${check}`,

  createIndex: (index) =>
    spaced(
      'CREATE INDEX',
      index.concurrently && 'CONCURRENTLY',
      index.ifNotExists && 'IF NOT EXISTS',
      optionalName(index.name),
      `ON ${quoteDotted(index.table)} USING ${index.method}`,
      tuple([...names(index.columns), ...index.axes.map(axisKeyword)]),
      clause('INCLUDE', tuple(names(index.include))),
    ),
};

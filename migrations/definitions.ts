/** From a statement of temporal DDL to its operation. Each kind of DDL has its one entry here. */
import { readRelation } from '../catalog/read-catalog.ts';
import type { Session } from '../catalog/session.ts';
import {
  type AlterAction,
  type AlterTable,
  type CreateTable,
  type Definition,
  quoteDotted,
  type Span,
  SqlError,
  type Statement,
  type Verbatim,
} from '../grammar/index.ts';
import { addDeclaredValidTime } from './declared/add.ts';
import { viewReplacement } from './declared/derived.ts';
import { dropDeclaredValidTime } from './declared/drop.ts';
import type { Follower, Operation, Repair, Step, TableStep } from './operation.ts';
import { onCreated, onExisting } from './targets.ts';
import { addTransactionTime, dropTransactionTime } from './transaction-time/axis.ts';
import { alteringHistories, catchUpHistories, historyFollowers } from './transaction-time/follow.ts';
import { separated, userStatement } from './user-statement.ts';

type TemporalAction = Exclude<AlterAction, Verbatim>;

export const followers: readonly Follower[] = [viewReplacement, ...historyFollowers];

export const repairs: readonly Repair[] = [catchUpHistories];

export function isDefinition(statement: Statement): statement is Definition {
  return ['createTable', 'alterTable', 'createAssertion', 'createIndex', 'drop'].includes(statement.kind);
}

export async function operationFor(definition: Definition, session: Session): Promise<Operation> {
  switch (definition.kind) {
    case 'createTable':
      return createTable(definition);
    case 'alterTable':
      return alterTable(definition, session);
    case 'createAssertion':
      throw unsupported('CREATE ASSERTION', definition.span);
    case 'createIndex':
      throw unsupported(`CREATE INDEX USING ${definition.method}`, definition.span);
    case 'drop':
      throw unsupported(`DROP ${definition.object}`, definition.span);
  }
}

function stepsFor(action: TemporalAction): TableStep[] {
  switch (action.kind) {
    case 'declaredBounds':
    case 'declaredRange':
      return addDeclaredValidTime(action);
    case 'dropAxis':
      return action.axis === 'validtime' ? dropDeclaredValidTime(action) : dropTransactionTime(action);
    case 'transactiontime':
      return addTransactionTime(action);
    case 'managedValidtime':
      throw unsupported('managed VALIDTIME', action.span);
    case 'setRetention':
      throw unsupported('TRANSACTIONTIME RETENTION', action.span);
    case 'temporalKey':
      throw unsupported(action.primary ? 'VALIDTIME PRIMARY KEY' : 'VALIDTIME UNIQUE', action.span);
    case 'temporalCheck':
      throw unsupported('VALIDTIME CHECK', action.span);
    case 'temporalForeignKey':
      throw unsupported('VALIDTIME FOREIGN KEY', action.span);
  }
}

function createTable({ name, head, elements, options, axes }: CreateTable): Operation {
  const list = elements ? [' (', ...separated(elements.filter(isPlain), ', '), ')'] : [];
  const create = userStatement([head, ...list, ...options.flatMap((option) => [' ', option])]);
  const actions = [...axes, ...(elements ?? []).filter(isTemporal)];
  return { steps: onCreated(name, create, actions.flatMap(stepsFor)), standalone: actions.every(isStandalone) };
}

/** As in PostgreSQL, the order of the actions is not the order of the work: drops come first, and additions last. */
async function alterTable(alter: AlterTable, session: Session): Promise<Operation> {
  const { name, relationType } = alter;
  const temporal = alter.actions.filter(isTemporal);
  const drops = temporal.filter((action) => action.kind === 'dropAxis').flatMap(stepsFor);
  const additions = temporal.filter((action) => action.kind !== 'dropAxis').flatMap(stepsFor);
  const operation = { tag: `ALTER ${relationType}`, standalone: temporal.every(isStandalone) };

  const relation = await readRelation(session, name);
  if (!relation && alter.ifExists) {
    const skip: Step = async (running) => {
      running.notify({
        severity: 'NOTICE',
        code: '00000',
        message: `relation "${name.at(-1)}" does not exist, skipping`,
      });
      return [];
    };
    return { ...operation, steps: [skip] };
  }
  if (relation && relationType !== 'TABLE' && relation.kind !== relationType.toLowerCase()) {
    throw new SqlError('42809', `"${relation.name}" is not a ${relationType.toLowerCase()}`);
  }

  const plain = alter.actions.filter(isPlain);
  const head = `ALTER ${relationType} ${alter.only ? 'ONLY ' : ''}${quoteDotted(name)} `;
  const alterPlain: Step = async () => [userStatement([head, ...separated(plain, ', ')])];
  const texts = plain.map(({ text }) => text);
  const changes = plain.length > 0 ? alteringHistories([name], texts, alterPlain) : [];
  return { ...operation, steps: [...onExisting(name, drops), ...changes, ...onExisting(name, additions)] };
}

function isPlain(action: AlterAction): action is Verbatim {
  return action.kind === 'verbatim';
}

function isTemporal<T extends AlterAction>(action: T): action is Exclude<T, Verbatim> {
  return !isPlain(action);
}

/** Declared valid time keeps nothing in the `atsql` schema. */
function isStandalone(action: TemporalAction): boolean {
  return action.kind.startsWith('declared') || (action.kind === 'dropAxis' && action.axis === 'validtime');
}

function unsupported(construct: string, at: Span): SqlError {
  return new SqlError('0A000', `${construct} is not supported yet`, { at });
}

import { FieldReader, field, message } from './fields.ts';
import { Client, protocolViolation } from './types.ts';

// PostgreSQL's own limits.
const SMALL = 10_000;
const LARGE = 2 ** 30 - 2;
const PASSWORD = 65_535;
const NO_BODY = 4;

/** Refuses, from its header alone, a message that cannot be right. */
export function checkHeader(type: number, size: number): void {
  const limit = lengthLimit(type);
  if (limit === undefined) throw protocolViolation(`invalid frontend message type ${type}`);
  if (size - 1 > limit)
    throw protocolViolation(`invalid message length: ${size - 1} bytes, over the limit of ${limit}`);
}

function lengthLimit(type: number): number | undefined {
  switch (type) {
    case Client.query:
    case Client.parse:
    case Client.bind:
    case Client.copyData:
    case Client.functionCall:
      return LARGE;
    case Client.execute:
    case Client.describe:
    case Client.close:
    case Client.copyFail:
      return SMALL;
    // The server would answer a body with an error, and a Flush has no reply for that to stand in for.
    case Client.flush:
    case Client.sync:
    case Client.copyDone:
    case Client.terminate:
      return NO_BODY;
    case Client.password:
      return PASSWORD;
    default:
      return undefined;
  }
}

/** The values of a statement's parameters, each in text or binary. */
export interface Arguments {
  readonly formats: readonly number[];
  readonly values: readonly (Buffer | null)[];
}

export const NO_ARGUMENTS: Arguments = { formats: [], values: [] };

export interface Bind extends Arguments {
  readonly portal: string;
  readonly statement: string;
  readonly resultFormats: readonly number[];
}

export function readBind(bytes: Buffer): Bind {
  const fields = new FieldReader(bytes);
  return {
    portal: fields.raw(),
    statement: fields.raw(),
    formats: fields.list(() => fields.uint16()),
    values: fields.list(() => fields.value()),
    resultFormats: fields.list(() => fields.uint16()),
  };
}

export function bind({ portal, statement, formats, values, resultFormats }: Bind): Buffer {
  return message(
    Client.bind,
    field.raw(portal),
    field.raw(statement),
    field.list(formats, field.uint16),
    field.list(values, field.value),
    field.list(resultFormats, field.uint16),
  );
}

export function parse(name: string, sql: Buffer, parameterTypes: readonly number[] = []): Buffer {
  return message(Client.parse, field.raw(name), field.string(sql), field.list(parameterTypes, field.int32));
}

export function describe(target: number, name: string): Buffer {
  return message(Client.describe, Buffer.of(target), field.raw(name));
}

export function close(target: number, name: string): Buffer {
  return message(Client.close, Buffer.of(target), field.raw(name));
}

export function execute(portal: string, rowLimit = 0): Buffer {
  return message(Client.execute, field.raw(portal), field.int32(rowLimit));
}

export function query(sql: Buffer): Buffer {
  return message(Client.query, field.string(sql));
}

export const SYNC = message(Client.sync);
export const FLUSH = message(Client.flush);

const byte = (letter: string): number => letter.charCodeAt(0);

/** The first byte of each message that a client sends. */
export const Client = {
  bind: byte('B'),
  close: byte('C'),
  copyData: byte('d'),
  copyDone: byte('c'),
  copyFail: byte('f'),
  describe: byte('D'),
  execute: byte('E'),
  flush: byte('H'),
  functionCall: byte('F'),
  parse: byte('P'),
  password: byte('p'),
  query: byte('Q'),
  sync: byte('S'),
  terminate: byte('X'),
} as const;

/** The first byte of each message from a server that the proxy tells apart. */
export const Server = {
  authentication: byte('R'),
  backendKey: byte('K'),
  bindComplete: byte('2'),
  closeComplete: byte('3'),
  commandComplete: byte('C'),
  copyBoth: byte('W'),
  copyData: byte('d'),
  copyIn: byte('G'),
  dataRow: byte('D'),
  emptyQuery: byte('I'),
  error: byte('E'),
  noData: byte('n'),
  notice: byte('N'),
  notification: byte('A'),
  parameterDescription: byte('t'),
  parameterStatus: byte('S'),
  parseComplete: byte('1'),
  portalSuspended: byte('s'),
  ready: byte('Z'),
  rowDescription: byte('T'),
} as const;

/** What a Describe or a Close is about. */
export const Target = { statement: byte('S'), portal: byte('P') } as const;

/** A type byte, then a length that counts itself. */
export const HEADER_SIZE = 5;

/** Ends one connection. The client is told why, as a FATAL error. */
export class ConnectionFault extends Error {
  readonly code: string;
  readonly hint: string | undefined;

  constructor(code: string, message: string, hint?: string) {
    super(message);
    this.code = code;
    this.hint = hint;
  }
}

export function protocolViolation(message: string): ConnectionFault {
  return new ConnectionFault('08P01', message);
}

import { type Logger, pino } from 'pino';

/** JSON lines on standard error, for a command that keeps running. */
export function createLog(level: string): Logger {
  const formatters = { level: (name: string) => ({ level: name }) };
  return pino({ level, timestamp: pino.stdTimeFunctions.isoTime, formatters }, process.stderr);
}

import { type Span, SqlError } from '../grammar/index.ts';

export function unsupported(construct: string, at?: Span, hint?: string): SqlError {
  return new SqlError('0A000', `${construct} is not supported`, { at, hint });
}

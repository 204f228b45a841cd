import { decodeString } from '../lexer/decode.ts';
import {
  BitsConstant,
  IntegerConstant,
  NumericConstant,
  ParameterReference,
  StringConstant,
  type Terminal,
  terminal,
} from '../lexer/vocabulary.ts';
import { action, choiceRule, take } from '../parser/combinators.ts';
import { input } from '../parser/session.ts';
import type { Span } from '../span.ts';
import type { Literal, Parameter } from '../tree/expression.ts';

function constant(token: Terminal, type: Literal['type'], decode: (text: string, span: Span) => string): Literal {
  const index = take(token);
  return action(() => {
    const span = input.spanAt(index);
    const text = input.textAt(index);
    return { kind: 'literal', span, type, value: decode(text, span), text };
  });
}

const unquote = (_: string, span: Span): string => decodeString(input.text, span, input.options);
const lowerCase = (text: string): string => text.toLowerCase();
const digits = (text: string): string => text.replaceAll('_', '');

/** Longer ones are far past `bigint`, and converting them would take more than linear time. */
const MAX_CONVERTED_LENGTH = 1000;

function decimal(text: string): string {
  const isDecimal = /^(?:[1-9]|0$)/.test(text);
  return isDecimal || text.length > MAX_CONVERTED_LENGTH ? digits(text) : BigInt(digits(text)).toString();
}

export const stringLiteral = (): Literal => constant(StringConstant, 'string', unquote);

export const integerLiteral = (): Literal => constant(IntegerConstant, 'integer', decimal);

export const literal = choiceRule<Literal>('literal', 'a constant', () => [
  stringLiteral,
  integerLiteral,
  () => constant(NumericConstant, 'numeric', digits),
  () => constant(BitsConstant, 'bits', (text, span) => lowerCase(text.charAt(0)) + unquote(text, span)),
  () => constant(terminal('TRUE'), 'boolean', lowerCase),
  () => constant(terminal('FALSE'), 'boolean', lowerCase),
  () => constant(terminal('NULL'), 'null', lowerCase),
]);

export function parameter(): Parameter {
  const index = take(ParameterReference);
  return { kind: 'parameter', span: input.spanAt(index), number: Number(input.textAt(index).slice(1)) };
}

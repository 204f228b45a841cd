import { decodeName } from '../lexer/decode.ts';
import { AnyOperator, Label, Name, OtherOperator, type Terminal, TypeOrFunctionName } from '../lexer/vocabulary.ts';
import { either, expect, introduced, parenthesizedList, repeat, sees, take, when } from '../parser/combinators.ts';
import { at, atCategory, peek } from '../parser/lookahead.ts';
import { input } from '../parser/session.ts';
import { quoteName } from '../quote.ts';
import type { DottedName } from '../tree/node.ts';

function word(category: Terminal): string {
  const index = take(category);
  return decodeName(input.text, input.spanAt(index));
}

export const name = (): string => word(Name);

export const label = (): string => word(Label);

export const nameList = (): string[] => parenthesizedList(name);

export const optionalNameList = (): string[] => when(sees('('), nameList) ?? [];

function qualify(first: string): DottedName {
  const parts = [first];
  repeat(
    () => peek() === '.' && peek(1) !== '*',
    () => parts.push(introduced('.', label)),
  );
  return parts;
}

/** Stops before `.*`. */
export const dottedName = (): DottedName => qualify(name());

export function typeOrFunctionName(): DottedName {
  return qualify(either(peek(1) === '.', name, () => word(TypeOrFunctionName)));
}

/** `FORMAT JSON` can end the query in a JSON_ARRAY, and is then no alias. */
export function atAlias(category: Terminal = Name): boolean {
  return atCategory(category) && !at('FORMAT JSON');
}

function symbol(category: Terminal): string {
  const text = input.textAt(take(category));
  return text === '!=' ? '<>' : text;
}

/** `OPERATOR(schema.+)` */
function qualifiedOperator(): string {
  expect('OPERATOR (');
  const schema = repeat(
    () => peek(1) === '.',
    () => {
      const part = name();
      expect('.');
      return `${quoteName(part)}.`;
    },
  );
  const text = symbol(AnyOperator);
  expect(')');
  return `OPERATOR(${schema.join('')}${text})`;
}

export function operator(): string {
  return either(peek() === 'OPERATOR', qualifiedOperator, () => symbol(AnyOperator));
}

/** An operator other than SQL's own arithmetic and comparisons. */
export function otherOperator(): string {
  return either(peek() === 'OPERATOR', qualifiedOperator, () => symbol(OtherOperator));
}

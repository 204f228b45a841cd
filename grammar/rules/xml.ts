import { child, imply } from '../parser/capture.ts';
import {
  accept,
  acceptOneOf,
  action,
  after,
  choiceRule,
  either,
  expect,
  introduced,
  list,
  oneOf,
  repeat,
  sees,
  when,
} from '../parser/combinators.ts';
import { at, here, peek, since } from '../parser/lookahead.ts';
import { quoteName } from '../quote.ts';
import type { Expression, TypeName } from '../tree/expression.ts';
import type { ColumnDefinition } from '../tree/from.ts';
import { restrictedExpression } from './expression.ts';
import { label, name } from './names.ts';
import { primary } from './primary.ts';
import { keywordCall, operand } from './special.ts';
import { simpleTypeName, typeName } from './types.ts';

export const xmlFunction: () => string = choiceRule<string>('xmlFunction', 'a function', () => [
  () => keywordCall('XMLCONCAT', () => list(operand)),
  () => keywordCall('XMLELEMENT', element),
  () => keywordCall('XMLEXISTS', pathAndDocument),
  () => keywordCall('XMLFOREST', () => list(namedValue)),
  () => keywordCall('XMLPARSE', () => [content(), acceptOneOf('PRESERVE WHITESPACE', 'STRIP WHITESPACE')]),
  () => keywordCall('XMLPI', () => [introduced('NAME', label), after(',', operand)]),
  () => keywordCall('XMLROOT', root),
  () => keywordCall('XMLSERIALIZE', serialization),
]);

function content(): void {
  oneOf('DOCUMENT', 'CONTENT');
  operand();
}

function serialization(): void {
  content();
  introduced('AS', () => child(simpleTypeName));
  acceptOneOf('INDENT', 'NO INDENT');
}

function element(): void {
  introduced('NAME', label);
  when(at(', XMLATTRIBUTES ('), () => introduced(',', () => keywordCall('XMLATTRIBUTES', () => list(namedValue))));
  after(',', () => list(operand));
}

/** A column lends its name to its element. The name is written out, so that it survives renaming the column. */
function namedValue(): void {
  const value = operand();
  const given = after('AS', label);
  action(() => {
    const lent = given === undefined ? columnName(value) : undefined;
    if (lent !== undefined) imply(`AS ${quoteName(lent)}`);
  });
}

function columnName(value: Expression): string | undefined {
  if (value.kind === 'parenthesized') return columnName(value.operand);
  return value.kind === 'column' ? value.name.at(-1) : undefined;
}

function root(): void {
  operand();
  expect(', VERSION');
  either(at('NO VALUE'), () => expect('NO VALUE'), operand);
  after(', STANDALONE', () => oneOf('YES', 'NO VALUE', 'NO'));
}

function pathAndDocument(): void {
  child(primary);
  expect('PASSING');
  acceptOneOf('BY REF', 'BY VALUE');
  child(primary);
  acceptOneOf('BY REF', 'BY VALUE');
}

const restrictedOperand = (): Expression => child(restrictedExpression);

export function xmlTable(): ColumnDefinition[] {
  expect('XMLTABLE (');
  when(at('XMLNAMESPACES ('), () => [keywordCall('XMLNAMESPACES', () => list(namespace)), expect(',')]);
  pathAndDocument();
  const columns = introduced('COLUMNS', () => list(xmlColumn));
  expect(')');
  return columns;
}

function namespace(): void {
  const isDefault = accept('DEFAULT');
  restrictedOperand();
  when(!isDefault, () => introduced('AS', label));
}

function xmlColumn(): ColumnDefinition {
  return documentColumn(() => {
    repeat(
      () => ['PATH', 'DEFAULT', 'NOT NULL', 'NULL'].some(sees),
      () => when(!oneOf('PATH', 'DEFAULT', 'NOT NULL', 'NULL').endsWith('NULL'), restrictedOperand),
    );
  });
}

/** A column of XMLTABLE or JSON_TABLE: `name FOR ORDINALITY`, or a name, a type and options. */
export function documentColumn(options: () => void): ColumnDefinition {
  const start = here();
  const column = name();
  const type = either(peek() === 'FOR', ordinality, () => {
    const declared = child(typeName);
    options();
    return declared;
  });
  return { kind: 'columnDefinition', span: since(start), name: column, type };
}

function ordinality(): TypeName {
  const start = here();
  expect('FOR ORDINALITY');
  return { kind: 'typeName', span: since(start), name: ['pg_catalog', 'int4'], array: false, sql: 'integer' };
}

import type { IToken, TokenType } from 'chevrotain';
import { KEYWORD_CLASSES, type KeywordClass, LABELS_NEEDING_AS, words } from '../keywords.ts';

/**
 * A token type, which also stands for each token of that type: positions are kept beside the tokens, so a long
 * statement costs no object for each. Keywords are named in upper case, symbols as they are written.
 */
export type Terminal = TokenType & IToken & { readonly LABEL: string; readonly keyword: boolean };

const terminals = new Map<string, Terminal>();

function define(name: string, label: string, categories: TokenType[] = [], keyword = false): Terminal {
  // Chevrotain numbers the type when the parser is built, and reads nothing of a token but that number.
  const defined = { name, LABEL: label, CATEGORIES: categories, keyword } as Terminal;
  terminals.set(name, defined);
  return defined;
}

/** What may name a column, table or alias. */
export const Name = define('name', 'a name');
export const TypeOrFunctionName = define('typeOrFunctionName', 'a name');
/** What may follow AS or a dot: any word. */
export const Label = define('label', 'a name');
/** What may name an output column without AS. */
export const BareLabel = define('bareLabel', 'a name');
/** Any operator, whether or not it has a terminal of its own. */
export const AnyOperator = define('anyOperator', 'an operator');
export const AnyToken = define('anyToken', 'more text');

const CATEGORIES: Readonly<Record<KeywordClass, readonly Terminal[]>> = {
  unreserved: [Name, TypeOrFunctionName],
  columnName: [Name],
  typeOrFunctionName: [TypeOrFunctionName],
  reserved: [],
};

export const Identifier = define('identifier', 'a name', [...CATEGORIES.unreserved, Label, BareLabel, AnyToken]);
export const StringConstant = define('string', 'a string', [AnyToken]);
export const BitsConstant = define('bits', 'a bit string', [AnyToken]);
export const IntegerConstant = define('integer', 'an integer', [AnyToken]);
export const NumericConstant = define('numeric', 'a number', [AnyToken]);
export const ParameterReference = define('parameter', 'a parameter', [AnyToken]);
export const OtherOperator = define('operator', 'an operator', [AnyOperator, AnyToken]);
export const Invalid = define('invalid', 'invalid text');
export const End = define('end', 'the end of the statement');

for (const symbol of words('+ - * / % ^ < > = <= >= <>')) define(symbol, `"${symbol}"`, [AnyOperator, AnyToken]);
for (const symbol of words('( ) [ ] , . ; : :: := =>')) define(symbol, `"${symbol}"`, [AnyToken]);

/** Those of PostgreSQL's unreserved keywords that the rules mention. The rest can pass for identifiers. */
const UNRESERVED = words(`
  absent action add alter assertion at begin breadth by cascade columns compression conditional conflict content copy
  cube current cursor cycle declare deferred delete depth document double drop empty encoding error escape exclude
  execute explain first following format generated global groups hold if ignore immediate include indent index insert
  keep key keys last local locked matched materialized merge name nested new next nfc nfd nfkc nfkd no normalized
  nothing nowait nulls object of old omit operator options ordinality others overriding partition passing path portion
  preceding prepare preserve quotes range read recursive ref repeatable replace respect restrict rollup rows scalar
  search set sets share skip source standalone storage string strip system target temp temporary ties transaction
  unbounded unconditional unknown unlogged update valid value version view whitespace wrapper yes zone
`);

/** Our own words. None is reserved. */
const TEMPORAL = words(`
  after archive coalesced contains date duration equals erase every forever ignoring immediately import inclusive meets
  nonsequenced now nseq period precedes retention seq sequenced since succeeds system_time timestamptz transactiontime
  tt ttime validtime versioning vt vtime
`);

/** Servers that do not reserve these words yet have tables that use them as names. */
const NEWLY_RESERVED = new Set(['system_user']);

const keywords = new Map<string, Terminal>();

for (const word of new Set([...KEYWORD_CLASSES.keys(), ...LABELS_NEEDING_AS, ...UNRESERVED, ...TEMPORAL])) {
  const keywordClass = NEWLY_RESERVED.has(word) ? 'columnName' : (KEYWORD_CLASSES.get(word) ?? 'unreserved');
  const categories = [
    ...CATEGORIES[keywordClass],
    Label,
    ...(LABELS_NEEDING_AS.has(word) ? [] : [BareLabel]),
    AnyToken,
  ];
  keywords.set(word, define(word.toUpperCase(), word.toUpperCase(), categories, true));
}

export const VOCABULARY: readonly Terminal[] = [...terminals.values()];

export function terminal(name: string): Terminal {
  const found = terminals.get(name);
  if (!found) throw new Error(`the vocabulary has no terminal named ${name}`);
  return found;
}

export function wordTerminal(foldedWord: string): Terminal {
  return keywords.get(foldedWord) ?? Identifier;
}

export function symbolTerminal(symbol: string): Terminal | undefined {
  return terminals.get(symbol === '!=' ? '<>' : symbol);
}

import { tokenize } from '../lexer/tokenize.ts';
import { End } from '../lexer/vocabulary.ts';
import { withinStack } from '../limits.ts';
import { createEngine, type Engine, type RuleDefinition } from './engine.ts';
import { Input } from './input.ts';

const NO_INPUT = new Input('', tokenize('', { start: 0, end: 0 }, {}), {});

const rules: RuleDefinition[] = [];
let entry: () => unknown = () => undefined;

/** The parser and the statement in hand. Parsing is synchronous, so one of each serves the process. */
export let engine: Engine;
export let input: Input = NO_INPUT;

/** Declares a Chevrotain rule, which other rules call as a function. Its parameters are missing while it is recorded. */
export function rule<Args extends unknown[], Result>(name: string, body: (...args: Args) => Result) {
  const definition: RuleDefinition = { name, body: body as RuleDefinition['body'], direct: false };
  rules.push(definition);
  // The bookkeeping takes four stack frames a rule, which 200 levels of subqueries could not afford.
  return (...args: Args): Result => (definition.direct ? body(...args) : (engine.invoke(definition, args) as Result));
}

const root: RuleDefinition = { name: 'root', body: () => entry() };

export function fail(expected: string): never {
  throw input.syntaxError(expected);
}

/** Parses all of `source` by one rule. */
export function run<Result>(start: () => Result, source: Input): Result {
  if (!engine) {
    engine = createEngine(() => input.terminalAt(input.position), fail);
    engine.record([root, ...rules]);
  }
  input = source;
  entry = start;
  try {
    const result = withinStack(() => engine.parse(root, source.tokens.terminals));
    if (source.terminalAt(source.position) !== End) fail(End.LABEL);
    return result as Result;
  } finally {
    input = NO_INPUT;
  }
}

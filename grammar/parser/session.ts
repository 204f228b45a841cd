import { tokenize } from '../lexer/tokenize.ts';
import { End } from '../lexer/vocabulary.ts';
import { withinStack } from '../limits.ts';
import { Engine, type RuleDefinition } from './engine.ts';
import { Input } from './input.ts';

const NO_INPUT = new Input('', tokenize('', { start: 0, end: 0 }, {}), {});

const rules: RuleDefinition[] = [];
let entry: () => unknown = () => undefined;
let built = false;

/** The parser and the statement in hand. Parsing is synchronous, so one of each serves the process. */
export let engine: Engine;
export let input: Input = NO_INPUT;

/** Declares a Chevrotain rule, which other rules call as a function. Its parameters are missing while it is recorded. */
export function rule<Args extends unknown[], Result>(name: string, body: (...args: Args) => Result) {
  const definition: RuleDefinition = { name, body: body as RuleDefinition['body'] };
  rules.push(definition);
  return (...args: Args): Result => engine.invoke(definition, args) as Result;
}

const root: RuleDefinition = { name: 'root', body: () => entry() };

function build(): void {
  engine = new Engine(() => input.terminalAt(input.position));
  engine.record([root, ...rules]);
  built = true;
}

/** Parses all of `source` by one rule. */
export function run<Result>(start: () => Result, source: Input): Result {
  if (!built) build();
  input = source;
  entry = start;
  engine.input = source.tokens.terminals;
  try {
    const result = withinStack(() => root.method?.call(engine) as Result);
    const [failure] = engine.errors;
    if (source.terminalAt(source.position) !== End || failure?.message) {
      throw source.syntaxError(failure?.message || End.LABEL);
    }
    return result;
  } finally {
    input = NO_INPUT;
    entry = () => undefined;
    engine.input = [];
  }
}

import type { IOrAlt, IParserErrorMessageProvider, IToken, ParserMethod, Rule } from 'chevrotain';
import { type Terminal, VOCABULARY } from '../lexer/vocabulary.ts';
import { loadChevrotain } from './chevrotain.ts';
import { PREDICTED, predictByTable, predictedChoice } from './prediction.ts';

export interface RuleDefinition {
  readonly name: string;
  readonly body: (...args: never[]) => unknown;
  method?: ParserMethod<unknown[], unknown>;
  /** Whether recording found no choice in it to predict, so that it can run without the parser's bookkeeping. */
  direct?: boolean;
}

/** Chevrotain's parser, opened up so that rules can be functions in modules of their own. */
export interface Engine {
  readonly RECORDING_PHASE: boolean;
  /** Runs each rule once on dummy values, which is how Chevrotain learns the grammar. */
  record(rules: readonly RuleDefinition[]): void;
  parse(rule: RuleDefinition, tokens: IToken[]): unknown;
  invoke(rule: RuleDefinition, args: unknown[]): unknown;
  take(terminal: Terminal): void;
  choose<Result>(expected: string, alternatives: IOrAlt<Result>[]): Result;
  recordOption(body: () => unknown): void;
  recordRepetition(body: () => unknown): void;
  recordAlternation(bodies: readonly (() => unknown)[]): void;
}

/** Chevrotain tells a rule's productions apart by number, which matters only to one that it must predict. */
const UNNUMBERED = PREDICTED + 1;

/** `fail` throws the error for a parse that cannot go on without what is `expected`. */
export function createEngine(nextToken: () => IToken, fail: (expected: string) => never): Engine {
  const chevrotain = loadChevrotain();
  // Making a token numbers its categories and links them up. The parser needs that done before it is constructed.
  const everything = chevrotain.createToken({ name: 'everything', categories: [...VOCABULARY] });
  let choosing = '';
  const lookaheadStrategy = predictByTable(chevrotain, nextToken, () => fail(choosing));
  const errorMessageProvider: IParserErrorMessageProvider = {
    ...chevrotain.defaultParserErrorProvider,
    buildMismatchTokenMessage: ({ expected }) => fail(expected.LABEL ?? expected.name),
  };

  class Parser extends chevrotain.EmbeddedActionsParser implements Engine {
    record(rules: readonly RuleDefinition[]): void {
      for (const rule of rules) rule.method = this.RULE(rule.name, rule.body as () => unknown);
      this.performSelfAnalysis();
      const recorded = this.getGAstProductions();
      for (const rule of rules) rule.direct = !predictedChoice(chevrotain, recorded[rule.name] as Rule);
    }

    parse(rule: RuleDefinition, tokens: IToken[]): unknown {
      this.input = tokens;
      try {
        return rule.method?.call(this);
      } finally {
        this.input = [];
      }
    }

    /** The caller checks for leftover text. Chevrotain's check would trip over the state that a full stack leaves. */
    protected onAfterParse(): void {}

    invoke(rule: RuleDefinition, args: unknown[]): unknown {
      return this.subrule(UNNUMBERED, rule.method as ParserMethod<unknown[], unknown>, { ARGS: args });
    }

    take(terminal: Terminal): void {
      this.consume(UNNUMBERED, terminal);
    }

    choose<Result>(expected: string, alternatives: IOrAlt<Result>[]): Result {
      choosing = expected;
      return this.or(PREDICTED, alternatives);
    }

    recordOption(body: () => unknown): void {
      this.option(UNNUMBERED, body);
    }

    recordRepetition(body: () => unknown): void {
      this.many(UNNUMBERED, body);
    }

    recordAlternation(bodies: readonly (() => unknown)[]): void {
      this.or(UNNUMBERED, { DEF: bodies.map((ALT) => ({ ALT })) });
    }
  }

  return new Parser([...VOCABULARY, everything], { lookaheadStrategy, errorMessageProvider, skipValidations: true });
}

import type { IOrAlt, IParserErrorMessageProvider, IToken, ParserMethod } from 'chevrotain';
import { EmbeddedActionsParser } from 'chevrotain';
import { type Terminal, VOCABULARY } from '../lexer/vocabulary.ts';
import { PREDICTED, predictByTable } from './prediction.ts';

export interface RuleDefinition {
  readonly name: string;
  readonly body: (...args: never[]) => unknown;
  method?: ParserMethod<never[], unknown>;
}

/** Chevrotain's messages are cut down to what was expected. The input knows the rest. */
const messages: IParserErrorMessageProvider = {
  buildMismatchTokenMessage: ({ expected }) => expected.LABEL ?? expected.name,
  buildNoViableAltMessage: ({ customUserDescription }) => customUserDescription ?? '',
  buildEarlyExitMessage: () => '',
  buildNotAllInputParsedMessage: () => '',
};

/** Chevrotain's parser, opened up so that rules can be functions in modules of their own. */
export class Engine extends EmbeddedActionsParser {
  /** Chevrotain wants each production in a rule numbered. Index 0 is kept for the rule's `choose`. */
  private productions = new Map<string, number>();

  constructor(nextToken: () => IToken) {
    super([...VOCABULARY], {
      lookaheadStrategy: predictByTable(nextToken),
      errorMessageProvider: messages,
      skipValidations: true,
    });
  }

  /** Runs each rule once on dummy values, which is how Chevrotain learns the grammar. */
  record(rules: readonly RuleDefinition[]): void {
    for (const rule of rules) rule.method = this.RULE(rule.name, rule.body);
    this.performSelfAnalysis();
  }

  invoke(rule: RuleDefinition, args: unknown[]): unknown {
    return this.subrule(this.index(rule.name), rule.method as ParserMethod<unknown[], unknown>, { ARGS: args });
  }

  take(terminal: Terminal): void {
    this.consume(this.index(terminal.name), terminal);
  }

  choose<Result>(expected: string, alternatives: IOrAlt<Result>[]): Result {
    return this.or(PREDICTED, { DEF: alternatives, ERR_MSG: expected });
  }

  recordOption(body: () => unknown): void {
    this.option(this.index('option'), body);
  }

  recordRepetition(body: () => unknown): void {
    this.many(this.index('many'), body);
  }

  recordAlternation(bodies: readonly (() => unknown)[]): void {
    this.or(this.index('or'), { DEF: bodies.map((ALT) => ({ ALT })), IGNORE_AMBIGUITIES: true });
  }

  private index(production: string): number {
    if (!this.RECORDING_PHASE) return 0;
    const count = this.productions.get(production) ?? 0;
    this.productions.set(production, count + 1);
    return (count % 255) + 1;
  }
}

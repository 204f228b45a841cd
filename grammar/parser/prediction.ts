import type { ILookaheadStrategy, IOrAlt, IProduction, IToken, Rule, TokenType } from 'chevrotain';
import type { Chevrotain } from './chevrotain.ts';

type Production = IProduction & { readonly definition?: readonly Production[] };

/** The token types that a production can start with. */
interface First {
  readonly types: ReadonlySet<TokenType>;
  readonly mayBeEmpty: boolean;
}

/** For each token type's number, the alternatives that can start with it. */
type Table = readonly (readonly number[] | undefined)[];

/** The number of the one alternation in a rule that is decided by prediction. */
export const PREDICTED = 0;

export function predictedChoice(chevrotain: Chevrotain, production: Production): Production | undefined {
  if (production instanceof chevrotain.NonTerminal) return undefined;
  if (production instanceof chevrotain.Alternation && production.idx === PREDICTED) return production;
  return production.definition?.map((part) => predictedChoice(chevrotain, part)).find(Boolean);
}

/**
 * Predicts an alternative from one token, by a table that is built when the choice is first met. Chevrotain's own
 * strategy enumerates the paths through each rule, which takes minutes on a grammar with so many optional clauses.
 * It would do so to word an error too, hence `fail`.
 */
export function predictByTable(chevrotain: Chevrotain, nextToken: () => IToken, fail: () => never): ILookaheadStrategy {
  const { Alternation, NonTerminal, Option, Repetition, Terminal } = chevrotain;
  const firstOfRule = new Map<Rule, First>();

  function first(production: Production): First {
    if (production instanceof Terminal) return { types: new Set([production.terminalType]), mayBeEmpty: false };
    if (production instanceof NonTerminal) {
      const rule = production.referencedRule;
      const known = firstOfRule.get(rule) ?? first(rule);
      firstOfRule.set(rule, known);
      return known;
    }
    const isChoice = production instanceof Alternation;
    const parts: First[] = [];
    for (const part of production.definition ?? []) {
      parts.push(first(part));
      if (!isChoice && !parts.at(-1)?.mayBeEmpty) break;
    }
    const isOptional = production instanceof Option || production instanceof Repetition;
    return {
      types: new Set(parts.flatMap((part) => [...part.types])),
      mayBeEmpty: isOptional || parts[isChoice ? 'some' : 'every']((part) => part.mayBeEmpty),
    };
  }

  function tabulate(rule: Rule): Table {
    const table: number[][] = [];
    for (const [index, alternative] of (predictedChoice(chevrotain, rule)?.definition ?? []).entries()) {
      const types = [...first(alternative).types];
      for (const token of new Set(types.flatMap((type) => [type.tokenTypeIdx ?? 0, ...(type.categoryMatches ?? [])]))) {
        table[token] = [...(table[token] ?? []), index];
      }
    }
    return table;
  }

  return {
    validate: () => [],
    // Options and repetitions are always decided by a condition in the rule.
    buildLookaheadForOptional: () => () => false,
    buildLookaheadForAlternation: ({ rule }) => {
      let table: Table | undefined;
      return (alternatives: readonly IOrAlt<unknown>[] = []) => {
        table ??= tabulate(rule);
        return table[nextToken().tokenTypeIdx]?.find((index) => alternatives[index]?.GATE?.() ?? true) ?? fail();
      };
    },
  };
}

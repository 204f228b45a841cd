import type { ILookaheadStrategy, IOrAlt, IProduction, IToken, Rule, TokenType } from 'chevrotain';
import { Alternation, NonTerminal, Option, Repetition, Terminal } from 'chevrotain';

interface First {
  readonly types: ReadonlySet<TokenType>;
  readonly mayBeEmpty: boolean;
}

type Production = IProduction & { readonly definition?: readonly Production[] };

/** The index of the one alternation in a rule that is decided by prediction. */
export const PREDICTED = 0;

/**
 * Predicts an alternative from one token, by a table built when the choice is first met. Chevrotain's own strategy
 * enumerates every path through every rule at start-up, which does not finish on a grammar of this size.
 */
export function predictByTable(nextToken: () => IToken): ILookaheadStrategy {
  return {
    validate: () => [],
    // Options and repetitions are always decided by a condition in the rule.
    buildLookaheadForOptional: () => () => false,
    buildLookaheadForAlternation: ({ rule }) => {
      let table: ReadonlyMap<number | undefined, readonly number[]> | undefined;
      return (alternatives: readonly IOrAlt<unknown>[] = []) => {
        table ??= candidatesByToken(rule);
        return table.get(nextToken().tokenTypeIdx)?.find((index) => alternatives[index]?.GATE?.() ?? true);
      };
    },
  };
}

function candidatesByToken(rule: Rule): Map<number | undefined, number[]> {
  const table = new Map<number | undefined, number[]>();
  for (const [index, alternative] of (findPredicted(rule)?.definition ?? []).entries()) {
    const tokens = [...first(alternative).types].flatMap((type) => [
      type.tokenTypeIdx,
      ...(type.categoryMatches ?? []),
    ]);
    for (const token of new Set(tokens)) table.set(token, [...(table.get(token) ?? []), index]);
  }
  return table;
}

function findPredicted(production: Production): Production | undefined {
  if (production instanceof NonTerminal) return undefined;
  if (production instanceof Alternation && production.idx === PREDICTED) return production;
  return production.definition?.map(findPredicted).find(Boolean);
}

const firstOfRule = new WeakMap<Rule, First>();

/** The token types that a production can start with. */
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

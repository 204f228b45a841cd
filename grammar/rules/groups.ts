/**
 * What an opening parenthesis holds. `((SELECT 1) + 1)` and `((SELECT 1) UNION SELECT 2)` part only after the inner
 * group, so we jump over it instead of trying one reading and backing out, which would take exponential time.
 */

import { anyOf, at, past, peek, seek } from '../parser/lookahead.ts';
import { input } from '../parser/session.ts';

/** In an `expression`, `VALIDTIME (` is the function. Where a `relation` stands it is the modifier. */
type Place = 'expression' | 'relation';

export const AXES = anyOf('VALIDTIME TRANSACTIONTIME');
export const AXIS_SPELLINGS = anyOf('VALIDTIME TRANSACTIONTIME VT TT VALID TRANSACTION');
const MODES = anyOf('SEQUENCED SEQ NONSEQUENCED NSEQ CURRENT');
const QUERY_STARTS = anyOf('SELECT TABLE WITH');
const QUERY_CONTINUATIONS = anyOf(') UNION INTERSECT EXCEPT ORDER LIMIT OFFSET FETCH FOR end invalid');

/** None of these can follow a column. An identifier is here so that `(VALIDTIME SELEC 1)` is our typo to report. */
const AFTER_AXIS = anyOf('SELECT VALUES TABLE WITH INSERT UPDATE DELETE MERGE PERIOD COALESCED EVERY SET identifier');

/** Whether the next token opens a query. */
export function atQuery(place: Place): boolean {
  return peek() === '(' && holdsQuery(0, place);
}

/** Whether the next group holds nothing but another group, as in `f((SELECT 1))`. */
export function atDoubledGroup(offset = 0): boolean {
  return at('( (', offset) && past(offset + 1) + 1 === past(offset);
}

export function atCoalescing(offset = 0): boolean {
  return peek(offset) === '(' && AXIS_SPELLINGS.has(peek(offset + 1)) && peek(offset + 2) === ')';
}

export function holdsQuery(open: number, place: Place): boolean {
  const first = open + 1;
  if (peek(first) !== '(') {
    if (QUERY_STARTS.has(peek(first)) || at('VALUES (', first)) return true;
    return startsModifier(first, place) && !(place === 'relation' && holdsJoin(first));
  }
  // Each group in a run of opening parentheses asks about the next, so keep the answers.
  const key = (input.position + open) * 2 + Number(place === 'relation');
  let answer = input.groups.get(key);
  if (answer === undefined) {
    let next = past(first);
    while (atCoalescing(next)) next = past(next);
    answer = QUERY_CONTINUATIONS.has(peek(next)) && holdsQuery(first, place);
    input.groups.set(key, answer);
  }
  return answer;
}

/** `(validtime AS of JOIN u ON …)` joins a table named validtime. */
function holdsJoin(first: number): boolean {
  return peek(seek((offset) => peek(offset) === 'JOIN' || peek(offset) === 'SELECT', first)) === 'JOIN';
}

function startsModifier(offset: number, place: Place): boolean {
  if (at('AS OF', offset) || at('SET', offset) || MODES.has(peek(offset))) {
    return peek(offset) === 'AS' || AXIS_SPELLINGS.has(peek(offset + 1));
  }
  if (!AXES.has(peek(offset))) return false;
  const second = offset + 2;
  if (peek(offset + 1) !== 'AND') return continuesAxis(offset + 1, place);
  if (MODES.has(peek(second))) return AXIS_SPELLINGS.has(peek(second + 1));
  return AXES.has(peek(second)) && continuesAxis(second + 1, place);
}

function continuesAxis(offset: number, place: Place): boolean {
  if (peek(offset) === '(') return place === 'relation' && holdsQuery(offset, place);
  return AFTER_AXIS.has(peek(offset)) || at('AS OF', offset);
}

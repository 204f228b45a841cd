/** The columns that may hold a period, going by their names and types alone. */
import { RANGE_BOUNDS } from '../../catalog/declaration.ts';
import type { Column } from './tables.ts';

export interface Candidate {
  /** A range, or a start and an end. */
  readonly columns: readonly [Column] | readonly [Column, Column];
  /** `sure` names say "period", `likely` ones may mean something else, and with `none` only the data can tell. */
  readonly naming: 'sure' | 'likely' | 'none';
}

const set = (words: string): ReadonlySet<string> => new Set(words.split(' '));

const STARTS = set('from start starts begin begins beg since');
const ENDS = set('to end ends until till til thru through stop expiry expiration expires expire exp');
/** These often date two events, rather than bound a state. */
const FIRST_EVENTS = set('started created opened open hire hired joined issued issue first in admitted activated');
const LAST_EVENTS = set('ended finished deleted closed close termination terminated left expired last out revoked');
const VALIDITY = set('valid validity effective eff active');
const FILLERS = set('date dt at on time ts timestamp datetime day utc');
const PERIODS = set('period during validtime validity valid effective span timespan lifetime');
/** Without one of these, integers are more often places, sizes or ids. */
const COUNTS_TIME = set('year month week epoch tick period');
const VOCABULARY = [STARTS, ENDS, VALIDITY, FILLERS].flatMap((words) => [...words]).sort((a, b) => b.length - a.length);
const RUN_TOGETHER = new RegExp(`^(${VOCABULARY.join('|')})(${VOCABULARY.join('|')})(${VOCABULARY.join('|')})?$`);

const SYSTEM_TIME = /^(sys|system|transaction|tx|tt|recorded|row)( |$)/;
const AUDIT = /\b(updated|modified|changed|birth|born|dob)\b/;
/** The pairs of unnamed columns grow with the square of this. */
const MOST_UNNAMED = 5;

export function isTime({ type }: Column): boolean {
  return type === 'date' || type === 'timestamp' || type === 'timestamptz';
}

export function isInteger({ type }: Column): boolean {
  return type === 'int4' || type === 'int8';
}

/** `valid_from`, `ValidFrom` and `validfrom` have the same words. */
export function wordsOf(name: string): string[] {
  const spaced = name.replace(/(\p{Ll})(\p{Lu})/gu, '$1 $2').toLowerCase();
  return (spaced.match(/[\p{L}\d]+/gu) ?? []).flatMap((word) =>
    VOCABULARY.includes(word) ? word : (RUN_TOGETHER.exec(word)?.slice(1).filter(Boolean) ?? word),
  );
}

/** Whether the name says when the row was stored, rather than when it holds. */
export function isSystemTime({ columns: [first] }: Candidate): boolean {
  return SYSTEM_TIME.test(wordsOf(first.name).join(' '));
}

/** The best first. A named pair may have types that cannot be declared. */
export function candidatesAmong(columns: readonly Column[]): Candidate[] {
  const named = [...columns.flatMap(asRange), ...pairsOf(columns).flatMap(([from, to]) => asPair(from, to))];
  const rank = ({ columns: [{ name }], naming }: Candidate): number =>
    (naming === 'sure' ? 0 : 2) + (wordsOf(name).some((word) => VALIDITY.has(word)) ? 0 : 1);
  const free = columns.filter((column) => isTime(column) && !AUDIT.test(wordsOf(column.name).join(' ')));
  const unnamed = pairsOf(free.slice(0, MOST_UNNAMED))
    .filter(([from, to]) => from.type === to.type && !named.some(({ columns }) => columns.includes(to)))
    .map((pair): Candidate => ({ columns: pair, naming: 'none' }));
  return [...named.sort((a, b) => rank(a) - rank(b)), ...unnamed];
}

function pairsOf(columns: readonly Column[]): [Column, Column][] {
  return columns.flatMap((from) => columns.filter((to) => to !== from).map((to): [Column, Column] => [from, to]));
}

function asRange(column: Column): Candidate[] {
  const bound = RANGE_BOUNDS[column.type];
  if (!bound) return [];
  const isSure = !bound.startsWith('int') || wordsOf(column.name).some((word) => PERIODS.has(word));
  return [{ columns: [column], naming: isSure ? 'sure' : 'likely' }];
}

function asPair(from: Column, to: Column): Candidate[] {
  const [first, second] = [wordsOf(from.name), wordsOf(to.name)];
  const has = (words: string[], wanted: ReadonlySet<string>): boolean => words.some((word) => wanted.has(word));
  const all = [...first, ...second];
  const saysTime = has(all, VALIDITY) || has(all, COUNTS_TIME) || has(all, FILLERS);
  if (!(isTime(from) && isTime(to)) && !(saysTime && [from, to].every(couldHoldTime))) return [];

  // `effective_date` is a start, and `effective_to` is not.
  const starts = has(first, STARTS) || (has(first, VALIDITY) && !has(first, ENDS) && !has(first, LAST_EVENTS));
  const ends = has(second, ENDS);
  if (!(starts || has(first, FIRST_EVENTS)) || !(ends || has(second, LAST_EVENTS))) return [];
  if (subjectOf(first) !== subjectOf(second)) return [];
  return [{ columns: [from, to], naming: starts && (ends || second.includes('ended')) ? 'sure' : 'likely' }];
}

function couldHoldTime(column: Column): boolean {
  return isTime(column) || isInteger(column) || column.type === 'int2' || column.category === 'S';
}

/** What the name is about, apart from being a bound: `trial` in `trial_start_date`. */
function subjectOf(words: readonly string[]): string {
  const roles = [STARTS, ENDS, FIRST_EVENTS, LAST_EVENTS, VALIDITY, FILLERS];
  return words.filter((word) => !roles.some((role) => role.has(word))).join(' ');
}

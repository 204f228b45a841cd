/** Random statements from templates, in which `<x>` is a production and `{…}` is optional. Many are not valid. */

const PRODUCTIONS: Record<string, string> = {
  name: `a | b | t | "Mixed Case" | "a""b" | é | value | name | time | position | rows | first | "select" | "partition"
    | validtime | transactiontime | contains | meets | equals | period | now | of | current | system | immediately
    | seq | vt | coalesced | every | duration | precedes | erase | system_time | U&"d\\0061t" | nulls | filter | format`,
  label: `<name> | <name> | select | and | or | is | in | like | between | not | collate | end | all | left | at | table`,
  names: '<name> | <name>, <name>',
  table: '<name> | <name> | <name>.<label>',
  function: 'f | count | s.f | left | "F" | "coalesce" | "rollup" | interpolate | "validtime" | current_schema',
  string: `'x' | '' | 'it''s' | E'a\\'\\n' | $$;'$$ | $q$ $$ $q$ | U&'\\0041' | U&'!0041' UESCAPE '!' | 'a'\t--c\f'b'`,
  constant: `1 | 0 | 1.5 | .5e-3 | 1. | 0x1F | 1_000 | 99999999999 | <string> | <string> | NULL | true | FALSE | B'01' | x'f'
    | N'x' | <simpleType> <string> | interval '1' <fields>`,
  fields: 'day | YEAR TO MONTH | day to second(3) | second(2) | hour to minute',
  simpleType: `int | integer | bigint | smallint | real | float{(10)} | double precision | numeric{(5, 2)} | dec | boolean
    | bit {varying}{(3)} | character {varying}{(3)} | char | varchar{(3)} | national char {varying} | json | date
    | timestamp{(3)} {with time zone} | time {without time zone} | interval{(3)} | s.t | "T" | geometry(point, 4326)`,
  type: '<simpleType> | <simpleType> | <simpleType>[{3}]{[]} | <simpleType> ARRAY{[2]} | interval <fields>',
  operator: '+ | - | * | / | % | ^ | = | = | <> | != | >= | @> | || | ->> | OPERATOR(s.+) | OPERATOR(=)',
  quantifier: 'ANY | SOME | ALL',
  e: `<atom> | <atom> | <atom> | <atom> | <e> <operator> <e> | <e> <operator> <e> | <e> AND <e> | <e> OR <e> | <operation>`,
  operation: `NOT <e> | - <e> | + <e> | @ <e> | <e>::<type> | <e> IS {NOT} <test> | <e> ISNULL | <e> NOTNULL
    | <e> IS {NOT} DISTINCT FROM <e> | <e> {NOT} BETWEEN {SYMMETRIC} <e> AND <e> | <e> {NOT} IN (<list>)
    | <e> {NOT} IN (<query>) | <e> {NOT} LIKE <e> {ESCAPE <e>} | <e> {NOT} ILIKE {ANY} (<e>) | <e> {NOT} SIMILAR TO <e>
    | <e> <operator> <quantifier> (<e>) | <e> <operator> <quantifier> (<query>) | <e> COLLATE <table>
    | <e> AT TIME ZONE <e> | <e> AT LOCAL | {ROW}(<e>, <e>) OVERLAPS (<e>, <e>)`,
  test: 'NULL | TRUE | FALSE | UNKNOWN | DOCUMENT | {NFC} NORMALIZED | JSON {ARRAY} {WITH UNIQUE {KEYS}}',
  list: '<e> | <e>, <e>',
  atom: `<name> | <name> | <name> | <table> | <constant> | <constant> | $1 | <primary> | <call> | <special>`,
  primary: `(<e>) | (<query>) | ((<query>)) | EXISTS (<query>) | ARRAY(<query>) | ARRAY[{<list>}] | ARRAY[[<e>], [<e>]]
    | ROW({<list>}) | (<e>, <e>) | CASE {<e>} WHEN <e> THEN <e> {WHEN <e> THEN <e>} {ELSE <e>} END | GROUPING(<list>)
    | <name><path> | (<e>)<path>{.*} | (<query>)<path> | $2<path> | <table>.* | CAST(<e> AS <type>) | DEFAULT`,
  path: '[<e>] | [{<e>}:{<e>}] | .<label> | [<e>].<label>',
  call: `<function>({<list>}) | <function>(*) <over> | <function>(DISTINCT <list> {<order>}) | <function>(ALL <e>)
    | <function>({<e>,} VARIADIC <e>) | <function>(<name> => <e>, b := <e>) | <function>(<e>) {FILTER (WHERE <e>)} {<over>}
    | <function>(<e>) WITHIN GROUP (<order>)`,
  over: 'OVER <name> | OVER <window>',
  window: '({<name>} {PARTITION BY <list>} {<order>} {<frame>})',
  frame: 'ROWS <bound> | RANGE BETWEEN <bound> AND <bound> | GROUPS BETWEEN <bound> AND <bound> EXCLUDE <exclusion>',
  bound: 'UNBOUNDED PRECEDING | <e> PRECEDING | CURRENT ROW | <e> FOLLOWING | UNBOUNDED FOLLOWING',
  exclusion: 'CURRENT ROW | GROUP | TIES | NO OTHERS',
  order: 'ORDER BY <key>{, <key>}',
  key: '<e> | <e> DESC {NULLS LAST} | <e> ASC | <e> USING > {NULLS FIRST}',
  special: `COALESCE(<list>) | GREATEST(<list>) | LEAST(<list>) | NULLIF(<e>, <e>) | EXTRACT(year FROM <e>)
    | EXTRACT(epoch FROM <e>) | EXTRACT('day' FROM <e>) | SUBSTRING(<e> FROM <e> {FOR <e>}) | substring(<list>)
    | SUBSTRING(<e> FOR <e> {FROM <e>}) | SUBSTRING(<e> SIMILAR <e> ESCAPE <e>) | POSITION(<e> IN <e>)
    | OVERLAY(<e> PLACING <e> FROM <e> {FOR <e>}) | overlay(<list>) | TRIM({LEADING} {<e>} FROM <e>) | TRIM({BOTH} <list>)
    | NORMALIZE(<e>{, NFKC}) | COLLATION FOR (<e>) | TREAT(<e> AS <type>) | CURRENT_DATE | CURRENT_TIMESTAMP{(3)}
    | LOCALTIME | USER | SYSTEM_USER | CURRENT_SCHEMA | MERGE_ACTION() | <xml> | <xml> | <json> | <json> | <json>`,
  xml: `XMLCONCAT(<list>) | XMLELEMENT(NAME <label>{, XMLATTRIBUTES(<e> AS <label>)}{, <list>})
    | XMLEXISTS(<atom> PASSING {BY REF} <atom> {BY VALUE}) | XMLFOREST(<e> AS <label>) | XMLPI(NAME <label>{, <e>})
    | XMLPARSE(DOCUMENT <e> {STRIP WHITESPACE}) | XMLROOT(<e>, VERSION <e>{, STANDALONE YES})
    | XMLROOT(<e>, VERSION NO VALUE, STANDALONE NO {VALUE}) | XMLSERIALIZE(CONTENT <e> AS text {{NO} INDENT})`,
  value: '<e> {FORMAT JSON {ENCODING utf8}}',
  returns: 'RETURNING <type> {FORMAT JSON}',
  member: '<atom> VALUE <value> | <e> : <value>',
  behavior: 'ERROR | NULL | TRUE | UNKNOWN | EMPTY {ARRAY} | EMPTY OBJECT | DEFAULT <e>',
  behaviors: '{<behavior> ON EMPTY} {<behavior> ON ERROR}',
  wrapper: '{WITH {CONDITIONAL} {ARRAY} WRAPPER} {OMIT QUOTES {ON SCALAR STRING}} | WITHOUT WRAPPER KEEP QUOTES',
  passing: 'PASSING <value> AS <label>',
  json: `JSON(<value> {WITH UNIQUE KEYS}) | JSON_SCALAR(<e>) | JSON_SERIALIZE(<value> {<returns>}) | json_object(<list>)
    | JSON_OBJECT({<member>{, <member>} {ABSENT ON NULL} {WITHOUT UNIQUE}} {<returns>})
    | JSON_ARRAY({<value>{, <value>} {NULL ON NULL}} {<returns>}) | JSON_ARRAY(<query> {FORMAT JSON} {<returns>})
    | JSON_OBJECTAGG(<member> {<returns>}) {FILTER (WHERE <e>)} | JSON_ARRAYAGG(<value> {<order>} {NULL ON NULL}) {<over>}
    | JSON_EXISTS(<value>, <e> {<passing>} {TRUE ON ERROR}) | JSON_VALUE(<value>, <e> {<returns>} <behaviors>)
    | JSON_QUERY(<value>, <e> {<passing>} {<returns>} <wrapper> <behaviors>)`,
  jsonColumn: `<name> FOR ORDINALITY | <name> <type> {FORMAT JSON} {PATH 'p'} <wrapper> <behaviors>
    | <name> <type> EXISTS {PATH 'p'} | NESTED {PATH} 'p' {AS <name>} COLUMNS (<jsonColumn>)`,
  xmlColumn: `<name> FOR ORDINALITY | <name> <type> {PATH <e>} {DEFAULT <e>} {NOT NULL}`,
  alias: '{AS} <name>{(<names>)}',
  definitions: '(<name> <type>{, <name> text COLLATE "C"})',
  from: `<table> {<alias>} | <table> {<alias>} | <table> | <join> | <join> | (<join>) {<alias>} | <otherFrom>
    | {LATERAL} (<query>) {<alias>}`,
  otherFrom: `ONLY <table> | ONLY (<table>) | <table> * | <table> TABLESAMPLE system (<e>) {REPEATABLE (<e>)}
    | {LATERAL} <function>({<list>}) {WITH ORDINALITY} {<alias>} | f() AS {<name>} <definitions> | <special> {<alias>}
    | ROWS FROM (f() {AS <definitions>}, g(<e>)) {WITH ORDINALITY} {<alias>} | ((<join>))
    | XMLTABLE({XMLNAMESPACES('u' AS <label>, DEFAULT 'v'),} <atom> PASSING <atom> COLUMNS <xmlColumn>, <xmlColumn>)
    | {LATERAL} JSON_TABLE(<value>, 'p' {AS <name>} {<passing>} COLUMNS (<jsonColumn>, <jsonColumn>) {ERROR ON ERROR}) {<alias>}`,
  joinType: 'JOIN | INNER JOIN | LEFT {OUTER} JOIN | RIGHT JOIN | FULL {OUTER} JOIN',
  join: `<from> <joinType> <from> ON <e> | <from> <joinType> <from> USING (<names>) {AS <name>}
    | <from> CROSS JOIN <from> | <from> NATURAL <joinType> <from>`,
  target: '<e> | <e> | <e> AS <label> | <e> <label> | *',
  targets: '<target>{, <target>}',
  group: '<e> | <e> | () | ROLLUP (<list>) | CUBE (<list>) | GROUPING SETS (<group>, <group>)',
  select: `SELECT {<targets>} {FROM <from>} | SELECT {ALL} <targets> FROM <from>{, <from>} {WHERE <e>}
    | SELECT DISTINCT {ON (<list>)} <targets> {GROUP BY {DISTINCT} <group>} {HAVING <e>} {WINDOW <name> AS <window>}`,
  body: `<select> | <select> | <select> | VALUES (<list>){, (<list>)} | TABLE {ONLY} <table> | (<query>)
    | <body> UNION {ALL} <body> | <body> INTERSECT {DISTINCT} <body> | <body> EXCEPT {ALL} <body>`,
  limit: `LIMIT <e> {OFFSET <e>} | LIMIT ALL | OFFSET <atom> {ROWS} {LIMIT <e>} | FETCH FIRST {<atom>} ROWS ONLY
    | {OFFSET 1} FETCH NEXT {-1} ROW WITH TIES`,
  lock: 'FOR UPDATE {OF <names>} {NOWAIT} | FOR NO KEY UPDATE FOR SHARE | FOR KEY SHARE SKIP LOCKED | FOR READ ONLY',
  query:
    '<body> | <body> | <body> | {<with>} <body> {<order>} {<limit>} | <body> <lock> {<limit>} | <body> <limit> <lock>',
  with: 'WITH {RECURSIVE} <cte>{, <cte>}',
  cte: `<name>{(<names>)} AS {{NOT} MATERIALIZED} (<query>) | <name> AS (<modification>)
    | <name> AS (<query>) {SEARCH DEPTH FIRST BY <names> SET <name>} {CYCLE <names> SET <name> {TO 1 DEFAULT 'n'} USING p}`,
  column: '<name> | <name> | <name><path>',
  set: 'SET <column> = <e> | SET (<column>, <column>) = <e>, <name> = DEFAULT',
  returning: 'RETURNING {WITH (OLD AS <name>{, NEW AS n})} <targets>',
  where: 'WHERE <e> | WHERE <e> | WHERE CURRENT OF <name>',
  conflict: `ON CONFLICT {(<name>{, (<e>) COLLATE "C" text_ops}{, f(a)}) {WHERE <e>}} DO NOTHING
    | ON CONFLICT ON CONSTRAINT <name> DO UPDATE <set> {WHERE <e>}`,
  when: `WHEN MATCHED {AND <e>} THEN UPDATE <set> | WHEN NOT MATCHED BY SOURCE THEN DELETE | WHEN MATCHED THEN DO NOTHING
    | WHEN NOT MATCHED {BY TARGET} THEN INSERT {(<column>)} {OVERRIDING USER VALUE} VALUES (<list>)
    | WHEN NOT MATCHED {AND <e>} THEN INSERT DEFAULT VALUES`,
  modification: `INSERT INTO <table> {AS <name>} {(<column>, <column>)} {OVERRIDING SYSTEM VALUE} <query> {<conflict>} {<returning>}
    | INSERT INTO <table> DEFAULT VALUES | UPDATE {ONLY} <table> {{AS} <name>} <set> {FROM <from>} {<where>} {<returning>}
    | DELETE FROM <table> {{AS} <name>} {USING <from>} {<where>} {<returning>}
    | MERGE INTO <table> {<name>} USING <from> ON <e> <when> {<when>} {<returning>}`,
  wrapped: `CREATE {OR REPLACE} {TEMP} {RECURSIVE} VIEW <table> (<names>) {WITH (security_barrier)} AS <query> {WITH CHECK OPTION}
    | CREATE MATERIALIZED VIEW {IF NOT EXISTS} <table> AS <query> {WITH NO DATA} | SELECT <targets> INTO {TEMP} {TABLE} <table>
    | CREATE {UNLOGGED} TABLE <table> {(<names>)} {USING heap} AS <query> {WITH DATA} | CREATE TABLE t AS EXECUTE <name>
    | DECLARE <name> {NO SCROLL} CURSOR {WITH HOLD} FOR <query> | PREPARE <name> {(<type>)} AS <query>
    | COPY (<query>) TO STDOUT {(FORMAT csv)} | COPY {BINARY} <table> {(<names>)} FROM STDIN {WHERE <e>}
    | EXPLAIN {ANALYZE} {VERBOSE} <query> | EXPLAIN (COSTS off) <modification>`,
  constraint: 'NOT NULL | DEFAULT <atom> | CHECK (<e>) | UNIQUE | PRIMARY KEY | REFERENCES <table> | COLLATE "C"',
  element: `<name> <name>{(<name>)} {<constraint>} | <name> <type> {<constraint>} | {CONSTRAINT <name>} CHECK (<e>)
    | PRIMARY KEY (<name>, <name> WITHOUT OVERLAPS) | FOREIGN KEY (<name>, PERIOD <name>) REFERENCES t (a, PERIOD <name>)
    | EXCLUDE (<name> WITH &&) | validtime period{(date)} {<constraint>} | system versioning{.t} | validtime since{(a)}`,
  alteration: `ADD {COLUMN} <element> | DROP {COLUMN} <name> {CASCADE} | ALTER <name> TYPE <type> {USING <e>}
    | SET (<name> = 1) | SET TABLESPACE <name>`,
  definition: `CREATE TABLE <table> ({<element>{, <element>}}) {INHERITS (<name>)} {WITH (<name> = 1)}
    | CREATE TABLE <table> PARTITION OF <table> {(<name> <constraint>)} DEFAULT | CREATE TABLE t OF <name> (<name> <constraint>)
    | ALTER TABLE {IF EXISTS} {ONLY} <table> <alteration>{, <alteration>} | ALTER TABLE ALL IN TABLESPACE a SET TABLESPACE b
    | CREATE INDEX {<name>} ON <table> {USING gist} (<names>) | DROP TABLE {IF EXISTS} <names> {CASCADE} | SET <name> TO <name>
    | CREATE FUNCTION <name>(<name> <name>) RETURNS <name> BEGIN ATOMIC {<query>;} END | CREATE TYPE <name> AS (<name> <name>)
    | CREATE DOMAIN <name> AS <name> {<constraint>} | CREATE CAST (<name> AS <name>) WITH INOUT | GRANT <name> TO <name>`,
  statement: '<query> | <query> | SELECT <e> | SELECT <e> | {<with>} <modification> | <wrapped> | <definition>',
};

const ALTERNATIVES = new Map(
  Object.entries(PRODUCTIONS).map(([name, text]) => [name, text.split(/\s+\| /).map((t) => t.replace('\f', '\n'))]),
);

export type Random = (bound: number) => number;

export function seeded(seed: number): Random {
  let state = seed;
  return (bound) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * bound);
  };
}

/** Past this depth each production takes its first alternative, which never recurses for ever. */
const MAX_DEPTH = 7;

export function generate(random: Random, production = 'statement', depth = 0): string {
  const alternatives = ALTERNATIVES.get(production) as string[];
  const deep = depth > MAX_DEPTH && !['name', 'label', 'function', 'operator'].includes(production);
  let template = alternatives[deep ? 0 : random(alternatives.length)] as string;
  while (template.includes('{')) {
    template = template.replace(/\{([^{}]*)\}/g, (_, optional) => (!deep && random(2) ? optional : ''));
  }
  return template.replace(/<(\w+)>/g, (_, inner) => generate(random, inner, depth + 1));
}

const DEBRIS =
  `( ) , ; . ' " $$ /* */ -- \\ [ ] $ E' U& 1e \0 \ud800 * AS OF FOR AND SELECT JOIN SET WITH END ALL FROM ADD
  VALIDTIME TRANSACTIONTIME PERIOD CURRENT NONSEQUENCED SYSTEM_TIME VT CONTAINS`.split(/\s+/);

/** Drops, doubles, replaces or adds a few tokens. */
export function mutate(random: Random, sql: string): string {
  const tokens = sql.split(/(\s+|[(),])/).filter((token) => token.trim());
  for (let edits = 1 + random(2); edits > 0; edits--) {
    const debris = random(3) ? DEBRIS[random(DEBRIS.length)] : tokens[random(tokens.length)];
    tokens.splice(random(tokens.length + 1), random(2), ...(random(4) ? [debris ?? ''] : []));
  }
  return tokens.join(' ');
}

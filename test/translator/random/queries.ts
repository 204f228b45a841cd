import type { Dice } from './dice.ts';

/** The integer columns that an expression may use. */
type Columns = readonly string[];

interface From {
  readonly sql: string;
  readonly columns: Columns;
  /** The aliases of base tables, which have columns of other types too. */
  readonly tables: readonly string[];
}

/** Writes nested queries whose answer does not depend on the order of rows. Subqueries give integers named a and b. */
export class QueryWriter {
  private aliases = 0;
  private ctes: string[] = [];

  constructor(private readonly dice: Dice) {}

  /** A whole statement, whose columns may have any type. */
  statement(depth: number): string {
    const { dice } = this;
    return dice.either(
      () => this.query(depth, [], 2),
      () => this.query(depth, [], 2),
      () => {
        const from = this.from(depth, []);
        return `SELECT ${dice.pick(['*', 'count(*), 1 + 1', `(${from.columns.join(', ')})`])} FROM ${from.sql}${this.where(depth, from.columns)}`;
      },
      () => {
        const from = this.from(depth, []);
        const calls = dice.some(1, 3, () => this.anyAggregate(from));
        const key = dice.pick([...from.columns, ...from.tables.map((table) => `${table}.name`)]);
        const rest = `FROM ${from.sql}${this.where(depth, from.columns)}`;
        return dice.chance(30) ? `SELECT ${calls} ${rest}` : `SELECT ${key}, ${calls} ${rest} GROUP BY 1`;
      },
      () => {
        const from = this.from(depth - 1, []);
        const inner = this.query(depth - 1, from.columns, 1);
        const value = dice.either(
          () => `ARRAY(SELECT a FROM (${inner}) q ORDER BY a DESC)`,
          () => `(SELECT string_agg(a::text, '') FROM (SELECT a FROM (${inner}) q ORDER BY a) o)`,
          () => this.subqueryTest(depth, from.columns),
        );
        return `SELECT ${from.columns[0]}, ${value} FROM ${from.sql}`;
      },
    );
  }

  query(depth: number, outer: Columns, width: 1 | 2): string {
    const { dice } = this;
    if (depth <= 0) return this.select(0, outer, width);
    const select = () => this.select(depth, outer, width);
    return dice.either(
      select,
      select,
      select,
      select,
      select,
      select,
      () => {
        const operator = `${dice.pick(['UNION', 'INTERSECT', 'EXCEPT'])}${dice.pick(['', ' ALL'])}`;
        return `(${this.query(depth - 1, outer, width)}) ${operator} (${this.query(depth - 1, outer, width)})`;
      },
      () =>
        this.withCte(`AS ${dice.pick(['', 'MATERIALIZED '])}(${this.query(depth - 1, outer, 2)})`, depth, outer, width),
      () => this.recursive(depth, outer, width),
    );
  }

  private withCte(
    definition: string | ((name: string) => string),
    depth: number,
    outer: Columns,
    width: 1 | 2,
  ): string {
    const name = this.alias('cte');
    const head =
      typeof definition === 'string' ? `WITH ${name} ${definition}` : `WITH RECURSIVE ${name} ${definition(name)}`;
    const before = this.ctes;
    this.ctes = [...before, name, name, name];
    const body = this.select(depth - 1, outer, width);
    this.ctes = before;
    return `${head} ${body}`;
  }

  private recursive(depth: number, outer: Columns, width: 1 | 2): string {
    const { dice } = this;
    const seed = `SELECT a, b FROM (${this.query(depth - 1, outer, 2)}) seed`;
    const table = dice.pick(['r', 's', 't', 'fixed']);
    const definition = (name: string) => {
      const joined = `FROM ${name} up ${dice.pick(['JOIN', 'LEFT JOIN'])} ${table} edge ON edge.a = up.b`;
      const test = dice.chance(30) ? ` AND ${this.subqueryTest(1, ['up.a', 'edge.b'])}` : '';
      return dice.either(
        () => `AS (${seed} UNION SELECT up.a, edge.b ${joined} WHERE true${test})`,
        () => `AS (${seed} UNION SELECT DISTINCT edge.a, edge.b ${joined})`,
        () => `AS (SELECT a, b FROM t UNION SELECT (rank() OVER (ORDER BY edge.b) % 3)::int, edge.b ${joined})`,
        () => `AS (${seed} UNION ALL SELECT up.a + 1, edge.b ${joined} WHERE up.a BETWEEN 0 AND 2${test})`,
        () =>
          `AS (${seed} UNION ALL SELECT up.a, edge.b ${joined} WHERE up.a = 1 AND edge.name = 'x') CYCLE b SET closed USING path`,
      );
    };
    return this.withCte(definition, depth, outer, width);
  }

  private select(depth: number, outer: Columns, width: 1 | 2): string {
    const { dice } = this;
    const from = this.from(depth, outer);
    const columns = [...from.columns, ...outer];
    const correlation =
      outer.length > 0 && dice.chance(70)
        ? `${dice.pick(from.columns)} ${dice.pick(['=', '=', '=', '<'])} ${dice.pick(outer)}`
        : '';
    const rest = `FROM ${from.sql}${this.where(depth, columns, correlation)}`;
    const list = (...values: (() => string)[]) =>
      ['a', 'b'].slice(2 - width).map((name, index) => `${values[index + 2 - width]()} AS ${width === 1 ? 'a' : name}`);
    const value = () => this.value(depth, columns);
    const aggregate = () => `${this.integerAggregate(depth, from.columns)}::int`;
    const order = ['1', '2'].slice(0, width).map((key) => `${key} ${dice.pick(['', 'DESC', 'NULLS FIRST'])}`);
    const [key, other] = [dice.pick(from.columns), dice.pick(from.columns)];

    const plain = () => `SELECT ${list(value, value)} ${rest}`;
    const body = dice.either(
      plain,
      plain,
      plain,
      () => `SELECT DISTINCT ${list(value, value)} ${rest}`,
      () => `SELECT ${list(aggregate, aggregate)} ${rest}`,
      () => {
        // PostgreSQL does not see that a subquery's use of a full join's merged column is grouped.
        const having =
          dice.chance(40) && !from.sql.includes('(r ') ? ` HAVING ${aggregate()} > ${this.value(depth, [key])}` : '';
        return `SELECT ${list(() => key, aggregate)} ${rest} GROUP BY ${key}${having}`;
      },
      () => {
        const sets = dice.pick([
          `ROLLUP (${key}, ${other})`,
          `CUBE (${key}, ${other})`,
          `GROUPING SETS ((${key}), (${other}), (), ())`,
        ]);
        return `SELECT ${list(() => dice.pick([key, `GROUPING(${key}, ${other})`]), aggregate)} ${rest} GROUP BY ${sets}`;
      },
      () =>
        `SELECT ${list(
          () =>
            dice.either(
              () => key,
              () => this.window(from.columns),
            ),
          () => this.window(from.columns),
        )} ${rest}`,
      () => `SELECT DISTINCT ON (1) ${list(() => key, value)} ${rest} ORDER BY ${order}`,
    );
    if (!dice.chance(15)) return body;
    const limit = dice.pick([
      'LIMIT 1',
      'LIMIT 2 OFFSET 1',
      'OFFSET 2',
      'LIMIT NULL',
      'LIMIT (SELECT count(*) FROM t)',
    ]);
    const cut = dice.chance(20) ? 'ORDER BY 1 FETCH FIRST 2 ROWS WITH TIES' : `ORDER BY ${order} ${limit}`;
    return `SELECT * FROM (${body.includes('DISTINCT ON') ? `SELECT * FROM (${body}) q` : body} ${cut}) limited`;
  }

  private from(depth: number, outer: Columns): From {
    const { dice } = this;
    let from = this.item(depth, outer);
    for (let joins = depth > 0 ? dice.pick([0, 0, 1, 1, 2]) : 0; joins > 0; joins--) {
      const type = dice.pick(['JOIN', 'JOIN', 'LEFT JOIN', 'LEFT JOIN', 'RIGHT JOIN', 'FULL JOIN', 'CROSS JOIN']);
      const lateral = !/RIGHT|FULL/.test(type) && dice.chance(30);
      const next = lateral ? this.lateral(depth, [...from.columns, ...outer]) : this.item(depth, outer);
      const columns = [...from.columns, ...next.columns];
      const tests = [
        ...(type === 'FULL JOIN' || dice.chance(75) ? [`${dice.pick(from.columns)} = ${dice.pick(next.columns)}`] : []),
        ...(dice.chance(40) ? [this.condition(depth - 1, [...columns, ...outer])] : []),
      ];
      const on = type === 'CROSS JOIN' ? '' : ` ON ${tests.join(' AND ') || 'true'}`;
      from = { sql: `${from.sql} ${type} ${next.sql}${on}`, columns, tables: [...from.tables, ...next.tables] };
    }
    return from;
  }

  private item(depth: number, outer: Columns): From {
    const { dice } = this;
    const alias = this.alias('x');
    const columns = [`${alias}.a`, `${alias}.b`];
    if (depth > 0 && dice.chance(30))
      return { sql: `(${this.query(depth - 1, outer, 2)}) ${alias}`, columns, tables: [] };
    if (depth > 0 && dice.chance(8)) {
      const type = dice.pick(['', 'LEFT', 'RIGHT', 'FULL']);
      const joined = dice.pick([`r ${type} JOIN s USING (a, b)`, `r NATURAL ${type} JOIN totals`]);
      return { sql: `(${joined}) ${alias}`, columns, tables: [] };
    }
    if (dice.chance(8))
      return { sql: `(SELECT a, b FROM keyed WHERE a = ${dice.below(3)}) ${alias}`, columns, tables: [] };
    if (depth > 0 && dice.chance(5)) {
      const ranked = `SELECT a, rank() OVER (${dice.pick(['', 'PARTITION BY name'])} ORDER BY b DESC) AS place FROM r`;
      const best = `SELECT a, place::int AS b FROM (${ranked}) ranked WHERE place ${dice.pick(['<= 2', '= 1', '< 4'])}`;
      return { sql: `(${best}) ${alias}`, columns, tables: [] };
    }
    const name = dice.pick(['r', 'r', 's', 's', 't', 'keyed', 'keyed', 'fixed', 'totals', ...this.ctes]);
    return { sql: `${name} ${alias}`, columns, tables: /^(.|keyed|fixed)$/.test(name) ? [alias] : [] };
  }

  private lateral(depth: number, outer: Columns): From {
    const alias = this.alias('x');
    if (this.dice.chance(25)) {
      return {
        sql: `generate_series(1, ${this.value(depth - 1, outer)} % 3) ${alias}(a)`,
        columns: [`${alias}.a`],
        tables: [],
      };
    }
    return {
      sql: `LATERAL (${this.query(depth - 1, outer, 2)}) ${alias}`,
      columns: [`${alias}.a`, `${alias}.b`],
      tables: [],
    };
  }

  private where(depth: number, columns: Columns, first = ''): string {
    const tests = [first, this.dice.chance(50) ? this.condition(depth, columns) : ''].filter(Boolean);
    return tests.length > 0 ? ` WHERE ${tests.join(' AND ')}` : '';
  }

  condition(depth: number, columns: Columns): string {
    const { dice } = this;
    const compare = () =>
      `${dice.pick(columns)} ${dice.pick(['=', '<', '>=', '<>', 'IS DISTINCT FROM'])} ${this.value(depth, columns)}`;
    if (depth <= 0) return dice.either(compare, compare, () => `${dice.pick(columns)} IS NOT NULL`);
    const test = () => this.subqueryTest(depth, columns);
    return dice.either(
      compare,
      test,
      test,
      () =>
        `(${this.condition(depth, columns)} ${dice.pick(['AND', 'OR', 'OR'])} ${this.condition(depth - 1, columns)})`,
      () => dice.pick([`NOT (%)`, `(%) IS NOT TRUE`, `(%) IS NULL`]).replace('%', () => this.condition(depth, columns)),
    );
  }

  private subqueryTest(depth: number, columns: Columns): string {
    const { dice } = this;
    const [not, value] = [dice.pick(['', 'NOT ']), dice.pick(columns)];
    const outer = dice.chance(70) ? columns : [];
    return dice.either(
      () => `${not}EXISTS (${this.query(depth - 1, outer, 1)})`,
      () => `${not}EXISTS (${this.query(depth - 1, outer, 1)})`,
      () => `${value} ${not}IN (${this.query(depth - 1, outer, 1)})`,
      () => `(${value}, ${dice.pick(columns)}) ${not}IN (${this.query(depth - 1, outer, 2)})`,
      () =>
        `${value} ${dice.pick(['<', '>=', '<>'])} ${dice.pick(['ANY', 'ALL'])} (${this.query(depth - 1, outer, 1)})`,
    );
  }

  value(depth: number, columns: Columns): string {
    const { dice } = this;
    if (depth > 0 && dice.chance(15)) {
      const alias = this.alias('x');
      const own = [`${alias}.a`, `${alias}.b`];
      const rest = `FROM ${dice.pick(['r', 's', 't'])} ${alias} WHERE ${own[0]} = ${dice.pick(columns)}`;
      return dice.either(
        () => `(SELECT ${this.integerAggregate(depth - 1, own)}::int + ${dice.pick(columns)} ${rest})`,
        () => `(SELECT ${own[1]} ${rest} ORDER BY 1 LIMIT 1)`,
        () => `(SELECT max(${own[1]}) ${rest} GROUP BY ${own[0]})`,
        () => `(SELECT min(a) FROM (${this.query(depth - 1, dice.chance(50) ? columns : [], 1)}) ${alias})`,
        () => `CASE WHEN ${this.subqueryTest(depth, columns)} THEN 1 ELSE ${dice.pick(columns)} END`,
      );
    }
    const column = () => dice.pick(columns);
    return dice.either(
      column,
      column,
      column,
      () => `${dice.below(4)} + 0`,
      () => `(${column()} + ${column()}) % 4`,
      () => `coalesce(${column()}, 2)`,
    );
  }

  private integerAggregate(depth: number, columns: Columns): string {
    const { dice } = this;
    const column = dice.pick(columns);
    const call = dice.pick([
      'count(*)',
      'count(%)',
      'sum(%)',
      'min(%)',
      'max(%)',
      'avg(%)',
      'count(DISTINCT %)',
      'bit_xor(%)',
      'mode() WITHIN GROUP (ORDER BY %)',
    ]);
    const argument = depth > 0 && dice.chance(10) ? `${column} + ${this.value(depth, columns)}` : column;
    const filter = dice.chance(15) ? ` FILTER (WHERE ${this.condition(depth - 1, columns)})` : '';
    return `${call.replace('%', () => argument)}${filter}`;
  }

  private anyAggregate({ columns, tables }: From): string {
    const { dice } = this;
    const integer = dice.pick(columns);
    const numbers = [
      integer,
      `${integer}::bigint`,
      ...tables.flatMap((table) => [`${table}.price`, `${table}.weight`]),
    ];
    const exact = numbers.filter((number) => !number.endsWith('weight'));
    const text = dice.pick([`${integer}::text`, ...tables.map((table) => `${table}.name`)]);
    return dice.either(
      () => `${dice.pick(['sum', 'avg', 'min', 'max', 'count'])}(${dice.pick(numbers)})`,
      () => `${dice.pick(['sum', 'avg', 'min', 'max', 'count'])}(${dice.pick(numbers)})`,
      () => `${dice.pick(['stddev', 'stddev_pop', 'variance', 'var_pop'])}(${dice.pick(exact)})`,
      () => `sum(${integer} * interval '1 day')`,
      () => `max(${text})`,
      () => `bool_and(${integer} > 1)`,
      () => `string_agg(${text}, ',' ORDER BY ${text})`,
      () => `array_agg(${integer} ORDER BY ${integer})`,
      () => `percentile_cont(0.5) WITHIN GROUP (ORDER BY ${integer})`,
      () => `rank(2) WITHIN GROUP (ORDER BY ${integer})`,
    );
  }

  private window(columns: Columns): string {
    const { dice } = this;
    const [column, order] = [dice.pick(columns), dice.pick(columns)];
    const partition = dice.chance(60) ? `PARTITION BY ${dice.pick(columns)}` : '';
    return dice.pick([
      `rank() OVER (${partition} ORDER BY ${order})::int`,
      `count(*) OVER (${partition})::int`,
      `sum(${column}) OVER (${partition} ORDER BY ${order} RANGE BETWEEN 1 PRECEDING AND CURRENT ROW)::int`,
      `first_value(${order}) OVER (${partition} ORDER BY ${order} DESC GROUPS 1 PRECEDING)`,
    ]);
  }

  private alias(prefix: string): string {
    return `${prefix}${++this.aliases}`;
  }
}

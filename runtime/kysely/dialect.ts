import {
  type DatabaseConnection,
  PostgresDialect,
  type PostgresDialectConfig,
  type QueryCompiler,
  type QueryResult,
} from 'kysely';
import { TemporalCompiler, type TemporalQuery } from './compiler.ts';
import { PERIOD_COLUMNS, parsePeriod } from './period.ts';

/**
 * `PostgresDialect` that also compiles temporal modifiers, and parses periods.
 *
 * ```ts
 * const db = new Kysely<Database>({ dialect: new TemporalDialect({ pool: temporal(new pg.Pool()) }) });
 * ```
 */
export class TemporalDialect extends PostgresDialect {
  constructor(config: PostgresDialectConfig) {
    super({
      ...config,
      async onCreateConnection(connection) {
        parsePeriodsOn(connection);
        await config.onCreateConnection?.(connection);
      },
    });
  }

  override createQueryCompiler(): QueryCompiler {
    return new TemporalCompiler();
  }
}

/** Changes the connection in place: the driver releases it by a private method, which a wrapper would lack. */
function parsePeriodsOn(connection: DatabaseConnection): void {
  const execute = connection.executeQuery.bind(connection);
  const stream = connection.streamQuery.bind(connection);
  connection.executeQuery = async (query) => withPeriods(query, await execute(query));
  connection.streamQuery = async function* <Row>(query: TemporalQuery, chunkSize?: number) {
    for await (const chunk of stream<Row>(query, chunkSize)) yield withPeriods(query, chunk);
  };
}

function withPeriods<Row>(
  { periodColumns = PERIOD_COLUMNS }: TemporalQuery,
  result: QueryResult<Row>,
): QueryResult<Row> {
  const rows = result.rows as Record<string, unknown>[];
  for (const column of periodColumns.filter((name) => Object.hasOwn(rows[0] ?? {}, name))) {
    for (const row of rows) row[column] = parsePeriod(row[column]);
  }
  return result;
}

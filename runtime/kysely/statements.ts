import type {
  DeleteQueryBuilder,
  DeleteResult,
  Expression,
  InsertQueryBuilder,
  InsertResult,
  MergeResult,
  SelectQueryBuilder,
  UpdateQueryBuilder,
  UpdateResult,
  WheneableMergeQueryBuilder,
} from 'kysely';

/** The builder of a select, insert, update, delete or merge. */
export interface Statement {
  modifyEnd(modifier: Expression<unknown>): unknown;
}

/** For `$call` on a select or a write. The rows that it returns, if any, gain the columns in `Added`. */
export type StatementModifier<Added = unknown> = <Builder extends Statement>(
  builder: Builder,
) => Gaining<Builder, Added>;

/** A write without `returning` gives a count instead of rows. */
type Returned<Output, Count, Added> = Output extends Count ? Output : Output & Added;

type Gaining<Builder, Added> =
  Builder extends SelectQueryBuilder<infer DB, infer TB, infer O>
    ? SelectQueryBuilder<DB, TB, O & Added>
    : Builder extends InsertQueryBuilder<infer DB, infer TB, infer O>
      ? InsertQueryBuilder<DB, TB, Returned<O, InsertResult, Added>>
      : Builder extends UpdateQueryBuilder<infer DB, infer UT, infer TB, infer O>
        ? UpdateQueryBuilder<DB, UT, TB, Returned<O, UpdateResult, Added>>
        : Builder extends DeleteQueryBuilder<infer DB, infer TB, infer O>
          ? DeleteQueryBuilder<DB, TB, Returned<O, DeleteResult, Added>>
          : Builder extends WheneableMergeQueryBuilder<infer DB, infer TT, infer ST, infer O>
            ? WheneableMergeQueryBuilder<DB, TT, ST, Returned<O, MergeResult, Added>>
            : never;

import {
  type AddConstraintNode,
  AliasNode,
  CheckConstraintNode,
  ColumnNode,
  type CompiledQuery,
  type CreateIndexNode,
  CreateTableNode,
  CreateViewNode,
  type DeleteQueryNode,
  IdentifierNode,
  type InsertQueryNode,
  type MergeQueryNode,
  type OperationNode,
  ParensNode,
  PostgresQueryCompiler,
  type QueryId,
  RawNode,
  ReferenceNode,
  type RootOperationNode,
  SelectModifierNode,
  type SelectQueryNode,
  TableNode,
  type UpdateQueryNode,
} from 'kysely';
import { partsOf } from './marker.ts';
import { PERIOD_COLUMNS } from './period.ts';

export interface TemporalQuery extends CompiledQuery {
  /** The names under which the result may hold periods. */
  readonly periodColumns?: readonly string[];
}

/** Kysely's compiler, but for markers. */
export class TemporalCompiler extends PostgresQueryCompiler {
  #periodColumns: string[] = [];
  /** DDL takes no parameters, so there values are written out. */
  #isDefinition = false;

  override compileQuery(node: RootOperationNode, queryId: QueryId): TemporalQuery {
    this.#periodColumns = [...PERIOD_COLUMNS];
    return Object.freeze({ ...super.compileQuery(node, queryId), periodColumns: this.#periodColumns });
  }

  protected override visitSelectQuery(node: SelectQueryNode): void {
    this.#visitStatement(node, (plain) => super.visitSelectQuery(plain));
  }

  protected override visitInsertQuery(node: InsertQueryNode): void {
    this.#visitStatement(node, (plain) => super.visitInsertQuery(plain));
  }

  protected override visitUpdateQuery(node: UpdateQueryNode): void {
    this.#visitStatement(node, (plain) => super.visitUpdateQuery(plain));
  }

  protected override visitDeleteQuery(node: DeleteQueryNode): void {
    this.#visitStatement(node, (plain) => super.visitDeleteQuery(plain));
  }

  protected override visitMergeQuery(node: MergeQueryNode): void {
    this.#visitStatement(node, (plain) => super.visitMergeQuery(plain));
  }

  #visitStatement<Node extends StatementNode>(node: Node, visitPlain: (node: Node) => void): void {
    const { modes, query } = takeMarkers(node);
    if (modes.length === 0) {
      visitPlain(query);
      return;
    }
    const parent = this.parentNode;
    const parenthesized = parent && ![ParensNode, CreateViewNode, CreateTableNode].some(({ is }) => is(parent));
    if (parenthesized) this.append('(');
    if (!parent && query.explain) this.visitNode(RawNode.create(['', ' '], [query.explain]));
    this.compileList(modes, ' and ');
    this.append(' ');
    // With no ancestors in sight, Kysely adds no parentheses of its own after the modifier.
    const ancestors = this.nodeStack.splice(0);
    this.visitNode({ ...query, explain: undefined });
    this.nodeStack.push(...ancestors);
    if (parenthesized) this.append(')');
  }

  protected override visitAddConstraint(node: AddConstraintNode): void {
    const action = CheckConstraintNode.is(node.constraint) && partsOf('table action', node.constraint.expression);
    if (action) this.compileList(action);
    else super.visitAddConstraint(node);
  }

  protected override visitCreateIndex(node: CreateIndexNode): void {
    const { name, table, columns = [], unique, ifNotExists, using, where } = node;
    const [command, method] = columns.flatMap((column) => partsOf('index', column) ?? []);
    if (!command || !method) {
      super.visitCreateIndex(node);
      return;
    }
    if (!table || columns.length > 1 || unique || using || where) {
      throw new Error('a temporal index takes on() and ifNotExists(), and its other options from temporalIndex()');
    }
    const gaps = ['create ', ifNotExists ? ' if not exists ' : ' ', ' on ', ' ', ''];
    this.visitNode(RawNode.create(gaps, [command, name, table, method]));
  }

  protected override visitRaw(node: RawNode): void {
    const period = partsOf('period', node);
    const definition = partsOf('definition', node);
    if (period) this.compileList(period);
    else if (definition) this.#compileDefinition(definition);
    else super.visitRaw(node);
  }

  #compileDefinition(parts: readonly OperationNode[]): void {
    this.#isDefinition = true;
    try {
      this.compileList(parts);
    } finally {
      this.#isDefinition = false;
    }
  }

  protected override appendValue(value: unknown): void {
    if (this.#isDefinition) this.appendImmediateValue(value);
    else super.appendValue(value);
  }

  protected override visitAlias(node: AliasNode): void {
    const alias = nameOf(node.alias);
    if (alias && (partsOf('period', node.node) || PERIOD_COLUMNS.includes(nameOf(node.node) ?? ''))) {
      this.#periodColumns.push(alias);
    }
    super.visitAlias(node);
  }
}

/** What the nodes of a select and of the four writes have in common. */
interface StatementNode extends OperationNode, Pick<SelectQueryNode, 'explain' | 'from' | 'joins'> {
  readonly endModifiers?: readonly OperationNode[];
}

/** A statement's modifiers, and the statement without markers, each table clause now beside its table. */
function takeMarkers<Node extends StatementNode>(node: Node): { modes: OperationNode[]; query: Node } {
  const modes: OperationNode[] = [];
  const clauses = new Map<string | undefined, OperationNode[]>();
  const others = node.endModifiers?.filter((end) => {
    const rawModifier = SelectModifierNode.is(end) ? end.rawModifier : end;
    const mode = partsOf('modifier', rawModifier);
    const [table, clause] = partsOf('table clause', rawModifier) ?? [];
    if (mode) modes.push(...mode);
    if (clause) clauses.set(nameOf(table), [...(clauses.get(nameOf(table)) ?? []), clause]);
    return !mode && !clause;
  });
  if (modes.length === 0 && clauses.size === 0) return { modes, query: node };

  const unplaced = new Set(clauses.keys());
  function withClauses(source: OperationNode): OperationNode {
    const name = nameOf(AliasNode.is(source) ? source.alias : source);
    const own = clauses.get(name);
    if (!own) return source;
    if (!unplaced.delete(name)) throw new Error(`two tables of the query are named "${name}": give one an alias`);
    const follow = (table: OperationNode): OperationNode =>
      RawNode.create(['', ...own.map(() => ' '), ''], [table, ...own]);
    return AliasNode.is(source) ? AliasNode.create(follow(source.node), source.alias) : follow(source);
  }

  const query = {
    ...node,
    from: node.from && { ...node.from, froms: node.from.froms.map(withClauses) },
    joins: node.joins?.map((join) => ({ ...join, table: withClauses(join.table) })),
    endModifiers: others,
  };
  for (const name of unplaced) throw new Error(`the query has no table "${name}"`);
  return { modes, query };
}

function nameOf(node: OperationNode | undefined): string | undefined {
  if (!node) return undefined;
  if (IdentifierNode.is(node)) return node.name;
  if (TableNode.is(node)) return node.table.identifier.name;
  if (ReferenceNode.is(node) || ColumnNode.is(node)) return nameOf(node.column);
  return RawNode.is(node) && node.sqlFragments.join('') === '' ? nameOf(node.parameters[0]) : undefined;
}

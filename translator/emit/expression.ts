import type { AggregateCall, Projection, SortKey, WindowFrame } from '../algebra/plan.ts';
import {
  bare,
  type Column,
  isDelimited,
  isTight,
  type Logic,
  type Scalar,
  type Subquery,
  separated,
  type Template,
} from '../algebra/scalar.ts';
import { commas, type Printed } from './block.ts';
import { type Doc, nested, origin } from './doc.ts';

/** Prints expressions for one place in a statement. */
export class ExpressionPrinter {
  constructor(
    /** The SQL for a column at this place. */
    readonly lookUp: (column: Column) => Printed,
    private readonly subselect: (query: Projection, outer: ExpressionPrinter) => Doc,
    private readonly noteParameter: (number: number) => void,
  ) {}

  /** The same printer, inside a SELECT that has these columns. */
  seeing(columns: ReadonlyMap<Column, Printed>): ExpressionPrinter {
    // A column of an enclosing query is no column of this one's FROM.
    const lookUp = (column: Column): Printed => columns.get(column) ?? { ...this.lookUp(column), plainName: undefined };
    return new ExpressionPrinter(lookUp, this.subselect, this.noteParameter);
  }

  print(scalar: Scalar): Printed {
    switch (scalar.kind) {
      case 'column':
        return this.lookUp(scalar);
      case 'reference': {
        const { doc, tight, plainName, constant } = this.lookUp(scalar.column);
        return { doc: origin(scalar.at, doc), tight, plainName, constant };
      }
      case 'template':
        return this.template(scalar);
      case 'logic':
        return { doc: this.logic(scalar), tight: false };
      case 'subquery':
        return { doc: origin(scalar.at, this.subquery(scalar)), tight: isTight(scalar) };
    }
  }

  doc(scalar: Scalar): Doc {
    return this.print(scalar).doc;
  }

  operand(scalar: Scalar): Doc {
    const { doc, tight } = this.print(scalar);
    return tight ? doc : ['(', doc, ')'];
  }

  /** As one of several conditions joined by AND. */
  conjunct(scalar: Scalar): Doc {
    const inner = bare(scalar);
    if (inner.kind === 'column') return this.operand(scalar);
    return inner.kind === 'logic' && inner.operator === 'OR' ? this.operand(inner) : this.doc(inner);
  }

  sortKeys(keys: readonly SortKey[]): Doc {
    return commas(keys.map(({ value, direction }) => [this.doc(value), direction ? ` ${direction}` : '']));
  }

  aggregate({ name, args, distinct, order, withinGroup, filter, at }: AggregateCall): Printed {
    const list = args.length > 0 || withinGroup ? commas(args.map((one) => this.doc(one))) : '*';
    const ordering = order ? [' ORDER BY ', this.sortKeys(order)] : '';
    const doc = [
      name ? [name, distinct ? '(DISTINCT ' : '(', list, ordering, ')'] : list,
      withinGroup ? [' WITHIN GROUP (ORDER BY ', this.sortKeys(withinGroup), ')'] : '',
      filter ? [' FILTER (WHERE ', this.doc(filter), ')'] : '',
    ];
    return { doc: origin(at, doc), tight: !withinGroup && !filter };
  }

  windowDefinition({ partition, order, extent }: WindowFrame): Doc {
    const clauses = [
      partition.length > 0 ? ['PARTITION BY ', commas(partition.map((one) => this.doc(one)))] : undefined,
      order.length > 0 ? ['ORDER BY ', this.sortKeys(order)] : undefined,
      extent && this.doc(extent),
    ].filter((one) => one !== undefined);
    return ['(', separated<Doc>(clauses, ' '), ')'];
  }

  /** `isWhole` is false for a part of another template, which has the parentheses that it needs already. */
  private template(scalar: Template, isWhole = true): Printed {
    if (scalar.parameter) this.noteParameter(scalar.parameter);
    const { parts } = scalar;
    let constant = !scalar.volatile && !scalar.returnsSet;
    const docs = parts.map((part, index): Doc => {
      if (typeof part === 'string') return index === 1 ? origin(scalar.operator?.at, part) : part;
      const printed = part.kind === 'template' ? this.template(part, false) : this.print(part);
      constant &&= printed.constant === true;
      // The template was built for a column here, but the column may stand for a whole expression.
      if ((part.kind !== 'column' && part.kind !== 'reference') || printed.plainName !== undefined) return printed.doc;
      const before = parts[index - 1] ?? '';
      const after = parts[index + 1] ?? '';
      const delimited = typeof before === 'string' && typeof after === 'string' && isDelimited(before, after);
      const indexed = typeof after === 'string' && /^[[.]/.test(after);
      return (printed.tight || delimited) && !indexed ? printed.doc : ['(', printed.doc, ')'];
    });
    return { doc: origin(scalar.at, docs), tight: isWhole && isTight(scalar), constant };
  }

  private logic({ operator, operands }: Logic): Doc {
    const docs = operands.map((one) => {
      const inner = bare(one);
      return inner.kind === 'logic' && inner.operator !== 'NOT' ? this.operand(inner) : this.conjunct(one);
    });
    return operator === 'NOT' ? ['NOT ', docs] : separated(docs, ` ${operator} `);
  }

  private subquery(scalar: Subquery): Doc {
    const query = nested(this.subselect(scalar, this));
    if (!scalar.test) return [{ exists: 'EXISTS ', array: 'ARRAY' }[scalar.form as string] ?? '', query];
    const { left, operator } = scalar.test;
    const operands = left.map((one) => this.operand(one));
    const comparison = scalar.form === 'any' && operator === '=' ? 'IN' : `${operator} ${scalar.form.toUpperCase()}`;
    return [left.length === 1 ? operands : ['(', commas(operands), ')'], ` ${comparison} `, query];
  }
}

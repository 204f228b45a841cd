import { print } from '../../grammar/index.ts';
import { bare, type Scalar } from './scalar.ts';

const known = new WeakMap<Scalar, string>();
let lastAnonymous = 0;

/** Equal for expressions that are written alike, apart from parentheses and the way their columns are named. */
export function fingerprint(written: Scalar): string {
  const scalar = bare(written);
  const result = known.get(scalar) ?? describe(scalar);
  known.set(scalar, result);
  return result;
}

function describe(scalar: ReturnType<typeof bare>): string {
  switch (scalar.kind) {
    case 'column':
      return `#${scalar.id}`;
    case 'template':
      return `(${scalar.parts.map((part) => (typeof part === 'string' ? part : fingerprint(part))).join('')})`;
    case 'logic':
      return `${scalar.operator}(${scalar.operands.map(fingerprint).join()})`;
    case 'subquery':
      return `${scalar.form}(${scalar.syntax ? print(scalar.syntax) : ++lastAnonymous})`;
  }
}

import fc from 'fast-check';

/** Random choices, drawn from fast-check so that its seed repeats them. */
export class Dice {
  constructor(private readonly draw: fc.GeneratorValue) {}

  below(limit: number): number {
    return this.draw(fc.nat, limit - 1);
  }

  chance(percent: number): boolean {
    return this.below(100) >= 100 - percent;
  }

  pick<T>(items: readonly T[]): T {
    return items[this.below(items.length)];
  }

  /** Runs one of the functions. */
  either<T>(...options: (() => T)[]): T {
    return this.pick(options)();
  }

  some<T>(least: number, most: number, make: (index: number) => T): T[] {
    return Array.from({ length: least + this.below(most - least + 1) }, (_, index) => make(index));
  }
}

/** Runs a property. ATSQL_SEED picks other cases, and ATSQL_RUNS multiplies their number. */
export async function check(runs: number, property: (dice: Dice) => Promise<void>) {
  await fc.assert(
    fc.asyncProperty(fc.gen(), (draw) => property(new Dice(draw))),
    {
      seed: Number(process.env.ATSQL_SEED ?? 1),
      numRuns: runs * Number(process.env.ATSQL_RUNS ?? 1),
      unbiased: true,
      endOnFailure: true,
      reporter(result) {
        if (result.failed) throw result.errorInstance;
      },
    },
  );
}

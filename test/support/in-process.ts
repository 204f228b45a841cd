import { vi } from 'vitest';
import { describeFailure, UsageError } from '../../cli/failure.ts';
import { createProgram } from '../../cli/program.ts';
import type { Outcome } from './command.ts';

/** Runs the command in this process, which is far quicker than starting one. Only one may run at a time. */
export async function atsqlInProcess(args: readonly string[]): Promise<Outcome> {
  const printed = { stdout: '', stderr: '' };
  const spies = [
    ...(['stdout', 'stderr'] as const).map((name) =>
      vi.spyOn(process[name], 'write').mockImplementation((chunk, done: unknown) => {
        printed[name] += chunk;
        if (typeof done === 'function') done();
        return true;
      }),
    ),
    vi.spyOn(console, 'error').mockImplementation((line) => (printed.stderr += `${line}\n`)),
  ];
  // Each run listens to the standard streams, as if it had them to itself.
  for (const stream of [process.stdout, process.stderr]) stream.setMaxListeners(0);
  try {
    await createProgram().parseAsync(args, { from: 'user' });
    return { ...printed, code: 0 };
  } catch (error) {
    const stderr = `${printed.stderr}${describeFailure(error)}\n`;
    return { ...printed, stderr, code: error instanceof UsageError ? 2 : 1 };
  } finally {
    for (const spy of spies) spy.mockRestore();
  }
}

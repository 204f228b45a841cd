import type pg from 'pg';
import { ClientSession } from '../../runtime/driver/client-session.ts';
import type { ClientInternals } from '../../runtime/driver/internals.ts';

export const sessionOf = (client: pg.Client) => new ClientSession(client as unknown as ClientInternals);

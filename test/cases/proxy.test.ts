import { startProxy } from '../proxy/support/proxy.ts';
import { describeCases } from './describe.ts';

describeCases('proxy', async (db, url) => db.direct((await startProxy(url)).url));

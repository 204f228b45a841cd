import { describeCases } from './describe.ts';

describeCases('wrapper', (db, url) => db.connect(url));

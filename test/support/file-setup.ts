import { installCleanupHooks } from './cleanup.ts';

installCleanupHooks();

// The shared worker, of which a browser runs one for all its tabs.

import { serve } from './hub.js';

addEventListener('connect', (event) => serve(/** @type {MessageEvent} */ (event).ports[0]));

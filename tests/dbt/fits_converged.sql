select basis
from {{ ref('fit_statistics') }}
where not converged
